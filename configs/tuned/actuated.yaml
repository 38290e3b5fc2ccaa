# Trial 57 of 150 on 'east + cologne3 + west'. Found on the fast engine, and rerun in SUMO.
# The gain is not shown to be real: on 6 fresh seeds in SUMO it cannot be told from noise.
# person_delay_s: 39.07 with the defaults, 39.45 with the winner (+1.0%, 95% interval of the difference -0.80 to +1.57).
version: 1
policy: actuated
label: actuated-tuned
params:
  passage_scale: 0.7099
  gap_out: phase
  max_green_scale: 0.9937
  recall: false
