# Henderson (2006), section 5.1. The expected values come from a separate simulation of 200 million calls.
description: Two ambulances with their own bases; the closest free one takes the call.
seed: 2026

model:
  type: ambulance
  arrivals: {type: poisson, rate: 0.8}
  scene_time: {type: gamma, mean: 0.5, sd: 0.25}
  transport_probability: 0.7
  bases: [[-0.25, 0], [0.25, 0]]

measures:
  utilization: mean(busy)
  mean_response: mean(response)
  late: prob(response > 1)
  response_cdf: cdf(response, at=[0.5, 1, 2])

estimators:
  - {type: batch_means, steps: 2e6}
  # Utilization from the expected busy time before each next call (equation 24).
  - {type: batch_means, name: conditional, steps: 2e6, variance_reduction: [conditional]}

expect:
  utilization: {value: 0.54112, std_error: 0.00004}
  mean_response: {value: 0.85245, std_error: 0.00016}
  late: {value: 0.27611, std_error: 0.00007}
  response_cdf: {1: {value: 0.72389, std_error: 0.00007}}
