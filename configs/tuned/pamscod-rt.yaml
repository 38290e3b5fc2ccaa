# Trial 14 of 16 on 'speedway', with version 0.2.0.
# The gain is not shown to be real: on 3 fresh seeds it cannot be told from noise.
# person_delay_s: 13.46 with the defaults, 13.36 with the winner (-0.8%, 95% interval of the difference -0.78 to +0.58).
version: 1
policy: pamscod-rt
label: pamscod-rt-tuned
params:
  bus_weight: 0.4032
  replan_s: 1
  moves: 400
  horizon_s: 100
  discount_s: 54.78
  start_loss_s: 1.956
  usable_yellow_s: 0.247
  flow_scale: 0.971
  slow_queue_priority: 0.5811
  patience_s: 200.0
  spillback_weight: 2.5
  metering: 0.6
  arrival_spread: 0.15
  upstream_weight: 1.0
  blocking: true
  permitted: true
  dwell: true
  hidden_vehicles: true
  detectors: true
