# Glynn and Iglehart (1988), section 13. Only the error of the diffusion approximation is simulated.
description: The mean wait at load 0.99.

model:
  type: queue
  arrivals: {type: poisson, rate: 0.99}
  service: {type: gamma, mean: 1, sd: 0.5}

measures:
  mean_wait: mean(wait)

estimators:
  - {type: batch_means, steps: 3e7}
  - {type: heavy_traffic, cycles: 20_000}

expect: {mean_wait: exact}
