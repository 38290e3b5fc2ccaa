# Trial 43 of 150 on 'east + cologne3 + west'. Found on the fast engine, and rerun in SUMO.
# The gain is not shown to be real: on 6 fresh seeds in SUMO it cannot be told from noise.
# person_delay_s: 32.53 with the defaults, 32.75 with the winner (+0.7%, 95% interval of the difference -0.98 to +1.42).
version: 1
policy: schedule-driven
label: schedule-driven-tuned
params:
  horizon_s: 17
  cluster_gap_s: 4.108
  longest_cluster_s: 14.28
  states: 12
  start_loss_s: 2.659
  end_gain_s: 0.2411
  flow_scale: 0.7777
  permitted_flow: 0.8483
  stalled_s: 8.993
  lead_s: 17.1
  slow_group_priority: 1.088
  spillback_weight: 3.937
  occupancy_weight: 0.9411
  pedestrian_weight: 1.0
  neighbours: true
  any_order: true
