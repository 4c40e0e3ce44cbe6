# Times are in minutes. Run it with --trace 20 to see the first patients' records.
description: An emergency department where critical patients interrupt others.

model:
  type: network
  classes:
    critical: {priority: 0, share: 10%}
    urgent: {priority: 1, share: 35%}
    minor: {priority: 2, share: 55%}
  stations:
    triage:
      arrivals: {type: poisson, rates: [0.05, 0.12, 0.13], period: 480}    # night, day, evening
      service: {type: gamma, mean: 4, sd: 2}
      routing: {doctor: 1}
    doctor:
      servers: {counts: [2, 4, 4], period: 480}
      preempt: resume
      service:
        by_class:
          critical: {type: lognormal, mean: 45, sd: 25}
          urgent: {type: lognormal, mean: 25, sd: 12}
          minor: {type: lognormal, mean: 12, sd: 6}
      patience: {by_class: {minor: {type: weibull, shape: 2, mean: 90}}}
      routing: {by_class: {critical: {xray: 0.5}, urgent: {xray: 0.3}}}
    xray:
      service: {type: triangular, min: 8, mode: 12, max: 25}
      routing: {doctor: 1}

measures:
  critical_wait: mean(doctor.wait, given=doctor.critical)
  minor_wait: mean(doctor.wait, given=doctor.minor)
  left_unseen: prob(abandoned)
  over_four_hours: prob(sojourn > 240)
  doctor_utilization: mean(doctor.busy)
  triage_utilization: mean(triage.busy)
  xrays_a_day: 1440 * rate(xray.served)

estimators:
  - {type: auto, steps: 2e6}

# From the traffic equations: 0.1 × 4, and 144 × (0.1 × 1 + 0.35 × 3/7).
expect: {triage_utilization: 0.4, xrays_a_day: 36}
