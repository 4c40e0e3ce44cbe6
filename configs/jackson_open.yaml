# Exponential services and routing by chance: each station behaves as if it were alone (Jackson 1957).
description: An open Jackson network of three stations with feedback.

model:
  type: network
  stations:
    intake:
      arrivals: {type: poisson, rate: 1}
      service: {type: exponential, mean: 0.5}
      routing: {repair: 0.6, test: 0.4}
    repair:
      service: {type: exponential, mean: 1.6}
      servers: 2
      routing: {test: 1}
    test:
      service: {type: exponential, mean: 0.6}
      routing: {repair: 0.2}        # the rest leave

measures:
  mean_sojourn: mean(sojourn)
  repair_wait: mean(repair.wait)
  repair_utilization: mean(repair.busy)
  in_progress: mean(repair.in_system + test.in_system)

estimators:
  - {type: exact}
  - {type: auto, steps: 1e6}

expect: {mean_sojourn: exact, repair_wait: exact, repair_utilization: exact, in_progress: exact}
