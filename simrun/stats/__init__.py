"""Private. Pure functions on arrays."""
