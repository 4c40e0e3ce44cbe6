# Henderson (2006), sections 3 and 4. The expected values come from a separate simulation of
# 200 million calls.
description: One ambulance for a 16-hour day; calls that find it busy are lost.
seed: 2026

model:
  type: ambulance
  arrivals: {type: poisson, rate: 0.5}
  scene_time: {type: gamma, mean: 0.5, sd: 0.25}
  transport_probability: 0.7
  when_busy: lose
  horizon: 16

measures:
  attended: mean(attended)
  mean_response: mean(response)
  late: prob(response > 0.5)
  busy_fraction: mean(busy_fraction)
  response_density: density(response)      # by the look-ahead estimator
  busy_density: density(busy_fraction)     # its atom at zero is reported as busy_density.atom

estimators:
  - {type: replications, replications: 200_000}

expect:
  attended: {value: 0.60766, std_error: 0.00003}
  mean_response: {value: 0.50515, std_error: 0.00002}
  late: {value: 0.50497, std_error: 0.00004}
  busy_fraction: {value: 0.39230, std_error: 0.00002}
  busy_density.atom: {value: exact, max_width: 0.0005}    # a day without calls: exp(-8)
