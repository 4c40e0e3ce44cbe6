"""Shifts for a day of calls (Henderson 2005, section 3): integer programs, corrected by simulation.

`command` leads the way. A *plan* is the number on duty in each period, and a *roster* the people on each shift.
"""
