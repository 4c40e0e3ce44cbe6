"""Input models from data."""
