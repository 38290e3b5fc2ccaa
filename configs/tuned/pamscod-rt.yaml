# Trial 134 of 150 on 'east + cologne3 + west'. Found on the fast engine, and rerun in SUMO.
# The gain is not shown to be real: on 6 fresh seeds in SUMO it cannot be told from noise.
# person_delay_s: 48.12 with the defaults, 34.88 with the winner (-27.5%, 95% interval of the difference -49.63 to +23.16).
version: 1
policy: pamscod-rt
label: pamscod-rt-tuned
params:
  bus_weight: 0.4009
  pedestrian_weight: 0.6
  replan_s: 1
  moves: 60
  horizon_s: 80
  discount_s: 47.51
  start_loss_s: 2.231
  usable_yellow_s: 1.104
  flow_scale: 1.112
  slow_queue_priority: 0.5171
  patience_s: 200.0
  spillback_weight: 2.5
  metering: 0.6
  arrival_spread: 0.095
  forecast_weight: 0.477
  upstream_weight: 1.0
  blocking: true
  permitted: true
  dwell: true
  hidden_vehicles: true
  detectors: true
  any_order: true
