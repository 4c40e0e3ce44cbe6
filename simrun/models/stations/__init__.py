"""The front end of `queue` and `network`: what follows from a layout of stations, and its steps for the engine."""
