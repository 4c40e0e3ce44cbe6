# Henderson (2005), section 5.2. The readings are invented, and the boats and tactics are simplified.
description: Which side of the first beat do the weather boats' readings favour?

model:
  type: wind_start
  readings:
    - {row: 7, column: 0, age: 2, speed: 14, shift: -4}
    - {row: 7, column: 4, age: 2, speed: 11, shift: 1}

scenarios:
  no_readings: {readings: []}
  with_readings: {}

measures:
  left_wins: prob(left_wins)
  seconds_gained_left: mean(advantage)
  wind_on_the_left: mean(speed.5.0)

estimators:
  - {type: auto, replications: 10_000}

expect:
  wind_on_the_left: exact
  no_readings: {left_wins: 0.5, seconds_gained_left: 0}
