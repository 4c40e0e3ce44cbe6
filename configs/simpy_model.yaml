# This spec runs Python code, which needs SimPy.
description: A model written in SimPy, with simrun's statistics.

model:
  type: python
  function: models/simpy_desk.py:one_day
  parameters: {rate: 3, mean_service: 0.2, hours: 8}

measures:
  mean_wait: mean(wait)
  patients: mean(patients)

estimators:
  - {type: auto, replications: 500}

expect: {patients: 24}
