# Crane and Iglehart (1974), section 6: for the same length of run, any regeneration state gives an
# interval of the same width, though one has far more cycles than the other.
description: A chain regenerating at a common state and at a rare one.

model:
  type: markov_chain
  probabilities:
    - [0.7, 0.3, 0.0, 0.0]
    - [0.5, 0.2, 0.3, 0.0]
    - [0.0, 0.5, 0.2, 0.3]
    - [0.0, 0.0, 0.8, 0.2]
  values: [0, 10, 25, 60]           # the cost of a step in each state

measures:
  cost: mean(value)

estimators:
  - {type: regenerative, name: at_0, steps: 200_000, when: state == 0}
  - {type: regenerative, name: at_3, steps: 200_000, when: state == 3}

coverage: {trials: 100}

expect: {cost: exact}
