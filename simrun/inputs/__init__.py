"""Private. Random streams, distributions, arrival processes and data files."""
