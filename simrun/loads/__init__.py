"""The one judge of load: from the work that a system asks of its pools of servers, what a run of it can show.

A front end (`queue`, `network`, `process`, `ems`, `ambulance`) only fills in an `OfferedWork`, from `description`.
`pool_load` adds up what falls on each pool. `stability`, `time_scales`, `tails` and `regeneration` each answer one
question from that, and `growth` watches a run where no formula decides. `model` gives the answers to the models.
"""
