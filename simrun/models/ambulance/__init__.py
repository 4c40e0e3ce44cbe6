"""Private. The ambulance model of Henderson (2006)."""
