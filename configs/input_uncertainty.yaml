# The talk times are resampled from synthetic calls. Simulating longer cannot shrink the data's share.
description: How much of the error is due to the data?

model:
  type: queue
  arrivals: {type: poisson, rate: 0.15}
  service: {type: empirical, file: data/synthetic_calls.csv, column: talk}

measures:
  mean_wait: mean(wait)

estimators:
  - {type: auto, steps: 1e6}

input_uncertainty: {resamples: 50}

expect: {mean_wait: exact}
