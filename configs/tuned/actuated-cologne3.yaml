# Trial 19 of 24 on 'cologne3'.
# The gain is not shown to be real: on 3 fresh seeds it cannot be told from noise.
# vehicle_delay_s: 21.07 with the defaults, 22.48 with the winner (+6.7%, 95% interval of the difference -7.60 to +10.40).
version: 1
policy: actuated
label: actuated-tuned
params:
  passage_scale: 1.415
  gap_out: lane
  max_green_scale: 0.5738
  recall: false
