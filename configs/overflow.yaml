# Glynn and Iglehart (1988), section 4: hitting times, and those given which set comes first.
description: Does a buffer of six overflow before it empties?

model:
  type: gsmp
  state: {n: 1}
  events:
    arrive: {clock: {type: exponential, rate: 0.8}, then: {n: n + 1}}
    depart: {when: n > 0, clock: {type: exponential, rate: 1}, then: {n: n - 1}}
  stop: {full: n > 6, empty: n == 0}

measures:
  overflows: prob(hit.full)
  time_to_either: mean(hitting_time)
  time_to_overflow: mean(hitting_time, given=hit.full)

estimators:
  - {type: auto, replications: 200_000}

expect: {overflows: exact, time_to_either: exact, time_to_overflow: exact}
