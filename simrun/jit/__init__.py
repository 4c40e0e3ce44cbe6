"""Private. Compiling with numba. No other package imports numba or llvmlite, or knows their insides."""
