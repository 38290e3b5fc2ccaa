# Trial 12 of 16 on 'speedway'.
# The gain is not shown to be real: on 3 fresh seeds it cannot be told from noise.
# person_delay_s: 22.41 with the defaults, 20.41 with the winner (-8.9%, 95% interval of the difference -4.10 to +0.10).
version: 1
policy: coordinated
label: coordinated-tuned
params:
  passage_scale: 1.707
  gap_out: simultaneous
  cycle_s: 0
  volume_scale: 0.9077
  main_weight: 0.5204
  bay_weight: 1.027
  speed_scale: 0.9661
  half_cycles: true
