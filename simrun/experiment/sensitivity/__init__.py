"""Which of a model's inputs matter: each is changed a little, and the effect on every measure is estimated.

`variations` finds the changes, `rounds` runs them all on one sample, `screening` keeps those that make sense,
`effects` turns runs into estimates, `precision` says how long to run, and `sensitivity` is the study itself.
"""
