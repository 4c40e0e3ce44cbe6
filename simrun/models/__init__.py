"""Private. The model plugins, one for each name that a spec can give; `stations` is what two of them share."""
