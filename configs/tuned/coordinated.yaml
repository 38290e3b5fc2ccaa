# Trial 113 of 150 on 'east + cologne3 + west + speedway'. Found on the fast engine, and rerun in SUMO.
# The gain is not shown to be real: on 6 fresh seeds in SUMO it cannot be told from noise.
# person_delay_s: 39.93 with the defaults, 39.25 with the winner (-1.7%, 95% interval of the difference -1.71 to +0.35).
# main_delay_s <= 85% of actuated on speedway at demand 0.75: the winner has 14.31, and the limit is 15.37.
# main_delay_s <= 85% of actuated on speedway at demand 1: the winner has 20.03, and the limit is 23.71.
# stops <= 100% of actuated on speedway at demand 0.75: the winner has 0.6518, and the limit is 0.6695.
# stops <= 100% of actuated on speedway at demand 1: the winner has 0.7121, and the limit is 0.7567.
# vehicle_delay_s <= 103% of actuated on speedway at demand 0.75: the winner has 21.51, and the limit is 22.49.
# vehicle_delay_s <= 103% of actuated on speedway at demand 1: the winner has 34.71, and the limit is 36.82.
version: 1
policy: coordinated
label: coordinated-tuned
params:
  passage_scale: 0.9175
  gap_out: simultaneous
  cycle_s: 0
  volume_scale: 1.081
  main_weight: 1.931
  bay_weight: 2.034
  speed_scale: 0.7847
  half_cycles: true
  lead_lag: true
  walk_fit_pph: 10.0
  progression_weight: 0.807
  stop_penalty_s: 16.32
  overflow_weight: 0.5638
  early_start: 0.9076
  retime_change: 0.15
