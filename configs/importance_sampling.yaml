# Glynn and Iglehart (1988), section 14. Plain simulation would need about 10^14 customers for this.
description: A wait that one customer in a billion sees.

model:
  type: queue
  arrivals: {type: poisson, rate: 0.5}
  service: {type: exponential, mean: 1}

measures:
  very_long_wait: prob(wait > 40)

estimators:
  - {type: importance_sampling, precision: 1%}

expect: {very_long_wait: 1.03058e-9}
