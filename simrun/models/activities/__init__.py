"""Stochastic activity networks: projects."""
