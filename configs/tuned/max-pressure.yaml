# Trial 165 of 200 on 'speedway'. Found on the fast engine, and rerun in SUMO.
# The gain is not shown to be real: on 8 fresh seeds in SUMO it cannot be told from noise.
# person_delay_s: 26.63 with the defaults, 26.17 with the winner (-1.7%, 95% interval of the difference -1.12 to +0.19).
version: 1
policy: max-pressure
label: max-pressure-tuned
params:
  range_m: 63.01
  downstream_weight: 0.378
  hold_factor: 6.375
  permitted_flow: 0.3
  occupancy_weight: 0.72
  button_weight: 0.02
  crossing_weight: 0.02
