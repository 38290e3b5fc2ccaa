# Trial 114 of 150 on 'east + cologne3 + west'. Found on the fast engine, and rerun in SUMO.
# The gain is not shown to be real: on 6 fresh seeds in SUMO it cannot be told from noise.
# person_delay_s: 45.62 with the defaults, 45.34 with the winner (-0.6%, 95% interval of the difference -2.56 to +2.00).
version: 1
policy: fixed
label: fixed-tuned
params:
  cycle_s: 0
  volume_scale: 0.9033
  main_weight: 0.681
  bay_weight: 1.526
  speed_scale: 0.8685
  half_cycles: false
  lead_lag: true
  walk_fit_pph: 10.0
  progression_weight: 1.186
  stop_penalty_s: 0.09513
  overflow_weight: 0.9294
