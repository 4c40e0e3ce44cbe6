"""Stations with servers and waiting lines: the event engine behind `queue` and `network`."""
