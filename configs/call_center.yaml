# Henderson (2005), section 3. The same mean calls and the same agents: only the days' busyness differs.
description: A call centre's day, with plain and with doubly stochastic Poisson arrivals.
time_unit: minute

model:
  type: queue
  horizon: 8h
  arrivals: {type: poisson, period: 1h, rates: [100/h, 180/h, 220/h, 180/h, 130/h, 170/h, 140/h, 80/h]}
  service: {type: lognormal, mean: 5min, sd: 3min}
  patience: {type: exponential, mean: 3min}
  servers: {period: 1h, counts: [11, 18, 21, 18, 14, 17, 15, 9]}

scenarios:
  poisson: {}
  doubly_stochastic: {arrivals.busyness: {type: gamma, mean: 1, sd: 0.2}}

measures:
  service_level: prob(wait <= 20s and served)
  mean_wait: mean(wait)
  abandoned: prob(abandoned)
  occupancy: mean(busy)
  bad_day: prob(each(prob(wait <= 20s and served)) < 75%)
  sd_calls: sd(each(total(arrived)))
  hourly_service_level: prob(wait <= 20s and served, every=1h)
  hourly_wait: mean(wait, every=1h)
  hourly_abandoned: prob(abandoned, every=1h)
  hourly_occupancy: mean(busy, every=1h)

estimators:
  - {type: auto, replications: 3000}

# A day has 1,200 calls on average, and their variance is 1200 + (1200 × sd of the busyness)².
expect:
  sd_calls: {poisson: 34.641, doubly_stochastic: 242.487}
