# Trial 138 of 150 on 'east + cologne3 + west'. Found on the fast engine, and rerun in SUMO.
# The gain is not shown to be real: on 6 fresh seeds in SUMO it cannot be told from noise.
# person_delay_s: 40.93 with the defaults, 39.89 with the winner (-2.5%, 95% interval of the difference -3.69 to +1.61).
version: 1
policy: advanced-pressure
label: advanced-pressure-tuned
params:
  reach_s: 5.961
  running_weight: 4.286
  starting_weight: 2.092
  approaching_weight: 1.34
  downstream_weight: 0.5704
  lane_power: 0.5377
  permitted_flow: 0.5382
  occupancy_weight: 0.3607
  pedestrian_weight: 2.0
  crossing_weight: 0.5
  any_order: true
