# The task list is invented; durations are in working days.
description: Will the workshop be built in 60 days?

model:
  type: activity_network
  file: data/tasks.csv

measures:
  mean_completion: mean(completion_time)
  p90: quantile(completion_time, 0.9)
  late: prob(completion_time > 60)
  order_critical: prob(order.critical)
  wiring_critical: prob(wiring.critical)
  planned: mean(planned_path)

estimators:
  - {type: auto, replications: 200_000}

# The sum of (optimistic + 4 × likely + pessimistic) / 6 along the path through permits and plumbing.
expect: {planned: 56.333333}
