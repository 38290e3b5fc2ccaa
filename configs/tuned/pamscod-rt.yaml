# Trial 12 of 16 on 'speedway'.
# The gain is not shown to be real: on 3 fresh seeds it cannot be told from noise.
# person_delay_s: 13.77 with the defaults, 13.73 with the winner (-0.3%, 95% interval of the difference -1.21 to +1.14).
version: 1
policy: pamscod-rt
label: pamscod-rt-tuned
params:
  bus_weight: 0.7098
  replan_s: 2
  moves: 400
  horizon_s: 120
  discount_s: 80.07
  start_loss_s: 2.027
  usable_yellow_s: 0.5814
  flow_scale: 0.965
  slow_queue_priority: 0.34
  patience_s: 200.0
  upstream_weight: 1.0
  blocking: true
  permitted: true
  dwell: true
  hidden_vehicles: true
  detectors: true
