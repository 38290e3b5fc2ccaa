# Trial 0 of 16 on 'speedway'.
# There is no gain: no trial beat the defaults.
version: 1
policy: actuated
label: actuated-tuned
params:
  passage_scale: 1.0
  gap_out: phase
  max_green_scale: 1.0
  recall: true
