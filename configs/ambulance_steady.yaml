# Henderson (2006), section 5. The expected values come from a separate simulation of 200 million calls.
description: One ambulance, calls queue, long-run behaviour.
seed: 2026

model:
  type: ambulance
  arrivals: {type: poisson, rate: 0.25}             # calls an hour
  scene_time: {type: gamma, mean: 0.5, sd: 0.25}    # hours
  transport_probability: 0.7

measures:
  utilization: mean(busy)
  mean_response: mean(response)
  late: prob(response > 1)

estimators:
  - {type: batch_means, steps: 1e5}
  - {type: regenerative, cycles: 60_000}

coverage: {trials: 200}

expect:
  utilization: {value: 0.34182, std_error: 0.00003}
  mean_response: {value: 0.92340, std_error: 0.00012}
  late: {value: 0.26381, std_error: 0.00004}
