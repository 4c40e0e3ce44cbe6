# The processor is shared, so only the mean of its service matters, and the product form still holds.
description: A time-shared computer with two disks.

model:
  type: network
  population: {cpu: 8}
  stations:
    cpu:
      service: {type: lognormal, mean: 1, sd: 2}
      discipline: processor_sharing
      routing: {fast_disk: 0.6, slow_disk: 0.3, cpu: 0.1}
    fast_disk: {service: {type: exponential, mean: 1.4}, routing: {cpu: 1}}
    slow_disk: {service: {type: exponential, mean: 3}, routing: {cpu: 1}}

measures:
  cpu_utilization: mean(cpu.busy)
  cpu_response: mean(cpu.sojourn)
  slow_disk_wait: mean(slow_disk.wait)

estimators:
  - {type: exact}
  - {type: auto, precision: 1%}

expect: {cpu_utilization: exact, cpu_response: exact, slow_disk_wait: exact}
