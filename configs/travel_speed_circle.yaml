# Henderson (2005), section 4. Without queueing, random speeds help: r²(1 + Var S) / R² against r² / R².
description: The share of calls in a circle reached in 8 minutes.

model: {type: travel_circle, radius: 10, speed: 1}

scenarios:
  steady_speed: {}
  random_speed: {speed: {type: uniform, min: 0.75, max: 1.25}}

measures:
  on_time: prob(response <= 8)

estimators:
  - {type: exact}
  - {type: auto, replications: 1e6}

expect:
  on_time: {steady_speed: 0.64, random_speed: 0.653333}
