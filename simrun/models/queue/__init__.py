"""Private. A single queueing station."""
