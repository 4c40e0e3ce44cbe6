# Glynn and Iglehart (1988), section 3. A clock's speed lets one event stand for many machines.
description: Ten machines and two repairers, as a GSMP.

model:
  type: gsmp
  parameters: {machines: 10, repairers: 2}
  state: {down: 0}
  events:
    fail:
      when: down < machines
      clock: {type: exponential, mean: 12}
      speed: machines - down
      then: {down: down + 1}
    repair:
      when: down > 0
      clock: {type: exponential, mean: 2}
      speed: min(down, repairers)
      then: {down: down - 1}

measures:
  mean_down: mean(down)
  half_down: prob(down >= 5)
  failures_an_hour: rate(fired.fail)

estimators:
  - {type: auto, steps: 1e6}
  - {type: regenerative, cycles: 100_000}

expect: {mean_down: exact, half_down: exact, failures_an_hour: exact}
