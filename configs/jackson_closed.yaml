# The population is fixed. `exact` convolves the product form (Buzen 1973).
description: Twelve pallets circling three stations.

model:
  type: network
  population: {load: 12}
  stations:
    load: {service: {type: exponential, mean: 1}, routing: {machine: 1}}
    machine: {service: {type: exponential, mean: 2.4}, servers: 3, routing: {inspect: 1}}
    inspect: {service: {type: exponential, mean: 0.7}, routing: {load: 0.9, machine: 0.1}}

measures:
  throughput: rate(load.served)
  at_machines: mean(machine.in_system)
  loader_idle: prob(load.in_system == 0)

estimators:
  - {type: exact}
  - {type: auto, steps: 1e6}
  - {type: regenerative, cycles: 20_000}

expect: {throughput: exact, at_machines: exact, loader_idle: exact}
