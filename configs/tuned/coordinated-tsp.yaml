# Trial 104 of 150 on 'east + cologne3 + west'. Found on the fast engine, and rerun in SUMO.
# The gain is not shown to be real: on 6 fresh seeds in SUMO it cannot be told from noise.
# person_delay_s: 40.07 with the defaults, 39.23 with the winner (-2.1%, 95% interval of the difference -1.79 to +0.13).
version: 1
policy: coordinated-tsp
label: coordinated-tsp-tuned
params:
  passage_scale: 0.9198
  gap_out: simultaneous
  cycle_s: 0
  volume_scale: 1.001
  main_weight: 1.924
  bay_weight: 1.816
  speed_scale: 0.8885
  half_cycles: true
  lead_lag: true
  walk_fit_pph: 10.0
  progression_weight: 0.8736
  stop_penalty_s: 22.2
  overflow_weight: 0.8054
  early_start: 0.5121
  retime_change: 0.15
  extension_s: 15.23
  truncation: 0.08396
  check_in_s: 27.26
  absolute: false
