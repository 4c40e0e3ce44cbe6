# Henderson (2006), section 2 and figure 1, with the means of the san13 example in SSJ.
description: A project of thirteen activities.

model:
  type: activity_network
  activities:
    - {name: ab, from: a, to: b, duration: {type: exponential, mean: 13}}
    - {name: ac, from: a, to: c, duration: {type: exponential, mean: 5.5}}
    - {name: bc, from: b, to: c, duration: {type: exponential, mean: 7}}
    - {name: bd, from: b, to: d, duration: {type: exponential, mean: 5.2}}
    - {name: bf, from: b, to: f, duration: {type: exponential, mean: 16.5}}
    - {name: cf, from: c, to: f, duration: {type: exponential, mean: 14.7}}
    - {name: dg, from: d, to: g, duration: {type: exponential, mean: 10.3}}
    - {name: de, from: d, to: e, duration: {type: exponential, mean: 6}}
    - {name: eh, from: e, to: h, duration: {type: exponential, mean: 4}}
    - {name: ef, from: e, to: f, duration: {type: exponential, mean: 20}}
    - {name: fi, from: f, to: i, duration: {type: exponential, mean: 3.2}}
    - {name: gh, from: g, to: h, duration: {type: exponential, mean: 3.2}}
    - {name: hi, from: h, to: i, duration: {type: exponential, mean: 16.5}}

measures:
  mean_completion: mean(completion_time)
  late: prob(completion_time > 90)
  p95: quantile(completion_time, 0.95)
  ef_critical: prob(ef.critical)
  slope_of_first: gradient(mean(completion_time), activities.0.duration.mean)
  completion_density: density(completion_time)

estimators:
  - {type: auto, name: plain, replications: 100_000}
  - {type: auto, name: controlled, replications: 100_000, variance_reduction: [control_variates]}

expect:
  mean_completion: 64.482929
  late: 0.146388
  p95: 112.0033
  slope_of_first: 0.993091
  completion_density: {40: 0.0145013, 60: 0.0171252, 90: 0.0068207}
