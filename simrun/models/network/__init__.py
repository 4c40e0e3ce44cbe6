"""Private. The `network` plugin: open and closed networks of stations, with the formulas that hold for some."""
