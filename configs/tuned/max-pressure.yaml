# Trial 15 of 16 on 'speedway'.
# The gain is not shown to be real: on 3 fresh seeds it cannot be told from noise.
# person_delay_s: 15.92 with the defaults, 16.46 with the winner (+3.4%, 95% interval of the difference -0.19 to +1.28).
version: 1
policy: max-pressure
label: max-pressure-tuned
params:
  range_m: 47.12
  downstream_weight: 0.6335
  hold_factor: 11.93
  permitted_flow: 0.3
  occupancy_weight: 0.9142
