"""Private. Result files and terminal tables."""
