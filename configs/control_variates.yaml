# Glynn and Iglehart (1988), section 8. The controls are found from the model: each input's mean, the
# routing shares, and the work that reaches each station.
description: Control variates in a network.

model:
  type: network
  stations:
    desk: {arrivals: {type: poisson, rate: 0.4}, service: {type: exponential, mean: 1}, routing: {expert: 0.5}}
    expert: {service: {type: exponential, mean: 1.6}, routing: {desk: 0.3}}

measures:
  mean_sojourn: mean(sojourn)

estimators:
  - {type: auto, name: plain, steps: 1e6}
  - {type: auto, name: controlled, steps: 1e6, variance_reduction: [control_variates]}

expect: {mean_sojourn: exact}
