"""Private. Reading and validating a spec."""
