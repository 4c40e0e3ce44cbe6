"""Deciding by simulation: what `select`, `optimize` and `staff` share, and each of them."""
