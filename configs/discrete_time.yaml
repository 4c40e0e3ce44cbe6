# Glynn and Iglehart (1988), section 10. Each stay is replaced by its mean.
description: Discrete-time conversion of a chain.

model:
  type: markov_chain
  rates:
    - [0, 1, 0]
    - [2, 0, 1]
    - [0, 3, 0]

measures:
  mean_state: mean(state)

estimators:
  - {type: regenerative, name: plain, cycles: 300_000}
  - {type: regenerative, name: converted, cycles: 300_000, variance_reduction: [discrete_time]}

expect: {mean_state: exact}
