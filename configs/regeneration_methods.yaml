# Regenerating the waits at 1 and not at 0: the four approximations of Crane and Iglehart (1974,
# section 7), and splitting, which is exact (Glynn and Iglehart 1988, equation 5.4).
description: Five ways to regenerate the waiting-time chain.

model:
  type: queue
  arrivals: {type: poisson, rate: 0.5}
  service: {type: exponential, mean: 1}

measures:
  mean_wait: mean(wait)

estimators:
  - {type: regenerative, name: partial, steps: 1e5, method: {type: partial_discretization, level: 1, tolerance: 0.1}}
  - {type: regenerative, name: bounds, steps: 1e5, method: {type: stochastic_bounds, level: 1, tolerance: 0.1}}
  - {type: regenerative, name: complete, steps: 1e5, method: {type: complete_discretization, level: 1, tolerance: 0.1}}
  - {type: regenerative, name: times, steps: 1e5, method: {type: approximate_times, level: 1, tolerance: 0.1}}
  - {type: regenerative, name: splitting, steps: 1e5, method: {type: splitting, level: 1, tolerance: 1}}

coverage: {trials: 200}

expect: {mean_wait: exact}
