"""Private. Model plugins, which turn random inputs into chunks of columns."""
