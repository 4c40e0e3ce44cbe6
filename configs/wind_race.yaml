# Henderson (2005), section 5.1. The designs are invented, and the boats and tactics are simplified.
description: A light-air design against a heavy-air one, over six legs.

model:
  type: wind_race
  mean_speed: {type: gamma, mean: 11, sd: 3}
  first: &light {wind: [0, 6, 12, 20], upwind: [0.5, 5.55, 7.5, 7.95], downwind: [0.5, 6.05, 9.5, 11.4]}
  second: {wind: [0, 6, 12, 20], upwind: [0.5, 5.45, 7.5, 8.05], downwind: [0.5, 5.95, 9.5, 11.6]}

scenarios:
  light_against_heavy: {}
  twins: {second: *light}

measures:
  wins_race: prob(first_wins)
  # First to five, in independent races.
  wins_series: >-
    prob(first_wins) ** 5 * (1 + 5 * prob(not first_wins) + 15 * prob(not first_wins) ** 2
    + 35 * prob(not first_wins) ** 3 + 70 * prob(not first_wins) ** 4)

estimators:
  - {type: auto, replications: 10_000}

expect:
  twins: {wins_race: 0.5, wins_series: 0.5}
