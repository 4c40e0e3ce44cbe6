# Every measure here has a formula, so each estimator is checked against theory.
description: A single-server queue at load 0.9.
seed: 1

model:
  type: queue
  arrivals: {type: poisson, rate: 0.9}
  service: {type: exponential, mean: 1}

measures:
  mean_wait: mean(wait)
  sd_wait: sd(wait)
  long_wait: prob(wait > 20)
  in_system: mean(in_system)
  utilization: mean(busy)

estimators:
  - {type: batch_means, steps: 5e6}
  - {type: regenerative, cycles: 500_000}
  - {type: replications, replications: 40, steps: 125_000, warmup: 5000}

expect:
  mean_wait: exact
  sd_wait: exact
  long_wait: exact
  in_system: exact
  utilization: exact
