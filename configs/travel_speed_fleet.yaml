# Henderson (2005), section 4. The day's factor is normal, cut at three standard deviations. M/G/∞ is the
# paper's stand-in for M/G/c; it is too hopeful, since calls that wait keep ambulances busy later.
description: The share of calls answered at once, by M/G/∞ and by simulated M/G/c.

model:
  type: travel_queue
  rate: 1                           # calls a minute
  ambulances: 80
  other_time: {type: gamma, mean: 45, variance: 225}
  to_scene: {type: gamma, mean: 7, variance: 9}
  after_scene: {type: gamma, mean: 20, variance: 100}
  calls: 1000
  warmup_calls: 1000

scenarios:
  large: {}
  large_varying: {factor: {type: normal, mean: 1, variance: 0.1, min: 0.051317, max: 1.948683}}
  medium: {rate: 0.222222222, ambulances: 20}
  medium_varying:
    rate: 0.222222222
    ambulances: 20
    factor: {type: normal, mean: 1, variance: 0.22, min: -0.407125, max: 2.407125}
  small: {rate: 0.04, ambulances: 5}

measures:
  mg_infinity: prob(immediate_if_unlimited)
  mgc: prob(immediate)

estimators:
  - {type: exact, measures: [mg_infinity]}
  - {type: auto, replications: 1000}

expect:
  mg_infinity:
    large: {value: 0.8129, std_error: 2e-5}
    large_varying: {value: 0.7394, std_error: 2e-5}
    medium: {value: 0.8122, std_error: 2e-5}
    medium_varying: {value: 0.7717, std_error: 2e-5}
    small: {value: 0.835, std_error: 2e-5}
