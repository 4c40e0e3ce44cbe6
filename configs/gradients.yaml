# Glynn and Iglehart (1988), section 15.
description: How the mean wait responds to the mean service time, three ways.

model:
  type: queue
  arrivals: {type: poisson, rate: 0.5}
  service: {type: exponential, mean: 1}

measures:
  slope: gradient(mean(wait), service.mean)

estimators:
  - {type: auto, name: difference, steps: 1e6, gradient: finite_difference}
  - {type: auto, name: ipa, steps: 1e6, gradient: ipa}
  - {type: regenerative, name: likelihood, steps: 2e6, gradient: likelihood_ratio}

expect: {slope: 3}
