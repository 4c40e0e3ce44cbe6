# A finished part stays on its machine until the next has room. The first is never short of work.
description: Two machines with a buffer of two between them.

model:
  type: network
  stations:
    press:
      arrivals: {type: poisson, rate: 5}
      capacity: 20
      service: {type: exponential, mean: 1}
      routing: {paint: 1}
    paint:
      capacity: 3                   # one in service and two waiting
      service: {type: exponential, mean: 1}

measures:
  throughput: rate(paint.served)
  press_blocked: mean(press.blocked)

estimators:
  - {type: auto, steps: 1e6}

# The parts past the press, from 0 to 4, are equally likely.
expect: {throughput: 0.8, press_blocked: 0.2}
