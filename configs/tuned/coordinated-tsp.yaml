# Trial 15 of 16 on 'speedway'.
# The gain is not shown to be real: on 3 fresh seeds it cannot be told from noise.
# person_delay_s: 19.49 with the defaults, 19.89 with the winner (+2.1%, 95% interval of the difference -1.01 to +1.82).
version: 1
policy: coordinated-tsp
label: coordinated-tsp-tuned
params:
  passage_scale: 1.316
  gap_out: simultaneous
  cycle_s: 0
  volume_scale: 0.8577
  main_weight: 0.5061
  bay_weight: 1.877
  speed_scale: 1.044
  half_cycles: true
  extension_s: 14.41
  truncation: 0.2075
  check_in_s: 25.5
