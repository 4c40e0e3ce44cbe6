"""Open and closed networks of stations."""
