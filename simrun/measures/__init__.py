"""Private. The measure language: from text to per-row terms, and from their sums to estimates."""
