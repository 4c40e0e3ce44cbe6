"""Generalized semi-Markov processes."""
