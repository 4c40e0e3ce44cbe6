# State a precision and nothing else: auto finds the warm-up, the batches and the run length.
description: A busy queue that starts with a backlog, to 2%.

model:
  type: queue
  arrivals: {type: poisson, rate: 0.9}
  service: {type: exponential, mean: 1}
  initial: 500

measures:
  mean_wait: mean(wait)
  wait_95: quantile(wait, 0.95)

estimators:
  - {type: auto, precision: 2%}
  # The classical methods for one long run, on a fixed length.
  - {type: overlapping_batch_means, steps: 5e6, warmup: auto}
  - {type: standardized_time_series, steps: 5e6, warmup: auto}
  - {type: spectral, steps: 5e6, warmup: auto}
  - {type: autoregressive, steps: 5e6, warmup: auto}

expect:
  mean_wait: exact
  wait_95: exact
