"""Private. The `queue` plugin: one station, with a fast path and Markov chains for the plain case."""
