"""Private. What every layer shares: errors, spec sections, plugin lookup and compilation."""
