# Trial 13 of 24 on 'ingolstadt7'.
# The gain is not shown to be real: on 3 fresh seeds it cannot be told from noise.
# vehicle_delay_s: 8.12 with the defaults, 8.05 with the winner (-0.9%, 95% interval of the difference -0.75 to +0.60).
version: 1
policy: actuated
label: actuated-tuned
params:
  passage_scale: 0.3121
  gap_out: simultaneous
  max_green_scale: 0.5986
  recall: false
