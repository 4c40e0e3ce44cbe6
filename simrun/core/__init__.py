"""Private. What every layer shares: errors, spec sections, units and plugin lookup."""
