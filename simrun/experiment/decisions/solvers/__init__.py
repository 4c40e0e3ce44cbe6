"""The methods by which `optimize` searches for the best decisions."""
