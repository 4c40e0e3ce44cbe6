"""Private. The distributions of a spec, all drawn by inversion."""
