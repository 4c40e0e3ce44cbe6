# Glynn and Iglehart (1988), section 12. Half of the run mirrors the other half's uniforms.
description: Antithetic paths of a queue.

model:
  type: queue
  arrivals: {type: poisson, rate: 0.5}
  service: {type: exponential, mean: 1}

measures:
  mean_sojourn: mean(sojourn)
  utilization: mean(busy)

estimators:
  - {type: auto, name: plain, steps: 2e6}
  - {type: auto, name: mirrored, steps: 2e6, variance_reduction: [antithetic]}

expect: {mean_sojourn: exact, utilization: exact}
