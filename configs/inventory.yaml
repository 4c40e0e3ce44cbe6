# Crane and Iglehart (1974), tables 2 and 3. The paper gives .4351 for f5 and 300.02 for f9, where the
# exact values are 0.430136 and 300.041. Twenty cycles are too few, which the coverage shows.
description: Weekly orders at a warehouse, from three stores and 160 direct customers.
confidence: 90%

model:
  type: inventory
  stores:                           # the chances of 1, 2, 3, ... weeks between orders
    - {lot: 40, gaps: [0, 0.125, 0.25, 0.25, 0.25, 0.125]}
    - {lot: 30, gaps: [0, 0.2, 0.2, 0.2, 0.2, 0.2]}
    - {lot: 50, gaps: [0, 0, 0.25, 0.5, 0.25]}
  direct_customers: 160
  order_probability: 0.25

measures:
  f1: mean(orders)
  f2: mean(units)
  f3: mean(orders ** 2)
  f4: mean(units ** 2)
  f5: prob(units > 75)
  f6: prob(store_1 and store_2)
  f7: prob(stores_ordering == 0)
  f8: mean(store_units)
  f9: mean(5 + 0.1 * orders + 0.1 * units + 100 * units ** 0.25)

estimators:
  - {type: regenerative, name: 20_cycles, cycles: 20}
  - {type: regenerative, name: 1280_weeks, time: 1280}

coverage: {trials: 400}

expect:
  f1: 40.75
  f2: 70
  f3: 1691.125
  f4: 5867.5
  f5: {value: 0.430136, max_width: 0.3}
  f6: {value: 0.0625, max_width: 0.2}
  f7: {value: 0.421875, max_width: 0.3}
  f8: 30
  f9: 300.040996
