"""Shifts for a queue's day (Henderson 2005, section 3): integer programs, corrected by simulation."""
