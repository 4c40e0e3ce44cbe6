description: The chance of waiting, by load and number of servers.

model:
  type: queue
  arrivals: {type: poisson, rate: 0.5}
  service: {type: exponential, mean: 1}

sweep:
  servers: [1, 2]
  arrivals.rate: [0.3, 0.5, 0.7, 0.9]

measures:
  delayed: prob(wait > 0)

estimators:
  - {type: auto, steps: 500_000}

expect: {delayed: exact}
