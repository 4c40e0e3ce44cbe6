# Glynn and Iglehart (1988), section 9. The number present gains from λ × sojourn; the sojourn loses
# from the reverse, as their theorem 10 says.
description: Little's law in both directions.

model:
  type: queue
  arrivals: {type: poisson, rate: 0.5}
  service: {type: exponential, mean: 1}

measures:
  in_system: mean(in_system)
  mean_sojourn: mean(sojourn)

estimators:
  - {type: auto, name: direct, steps: 2e6}
  - {type: auto, name: indirect, steps: 2e6, variance_reduction: [littles_law]}

expect: {in_system: exact, mean_sojourn: exact}
