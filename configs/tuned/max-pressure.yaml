# Trial 72 of 150 on 'east + cologne3 + west'. Found on the fast engine, and rerun in SUMO.
# The gain is real: on 6 fresh seeds in SUMO the winner beats the defaults in person_delay_s.
# person_delay_s: 42.21 with the defaults, 39.16 with the winner (-7.2%, 95% interval of the difference -5.49 to -0.60).
version: 1
policy: max-pressure
label: max-pressure-tuned
params:
  range_m: 59.6
  downstream_weight: 0.8128
  hold_factor: 3.874
  permitted_flow: 0.6246
  occupancy_weight: 0.781
  button_weight: 0.02
  crossing_weight: 0.02
