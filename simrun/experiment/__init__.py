"""Private. From a valid spec to a result."""
