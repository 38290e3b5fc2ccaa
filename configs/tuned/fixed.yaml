# Trial 14 of 16 on 'speedway'.
# The gain is not shown to be real: on 3 fresh seeds it cannot be told from noise.
# person_delay_s: 23.63 with the defaults, 21.44 with the winner (-9.2%, 95% interval of the difference -5.17 to +0.80).
version: 1
policy: fixed
label: fixed-tuned
params:
  cycle_s: 0
  volume_scale: 0.8341
  main_weight: 0.3986
  bay_weight: 1.225
  speed_scale: 0.9832
  half_cycles: false
