# Glynn and Iglehart (1988), section 12. The scenarios share their random numbers, so even a 2% change
# shows clearly. Try --set common_random_numbers=false.
description: Which change cuts the time in the system most?

model:
  type: queue
  arrivals: {type: poisson, rate: 0.8}
  service: {type: exponential, mean: 1}

scenarios:
  today: {}
  trained: {service.mean: 0.98}
  two_slow: {servers: 2, service.mean: 1.9}

measures:
  mean_sojourn: mean(sojourn)

estimators:
  - {type: auto, steps: 2e6}

select: {measure: mean_sojourn, goal: min, indifference: 0.1}

expect: {mean_sojourn: exact}
