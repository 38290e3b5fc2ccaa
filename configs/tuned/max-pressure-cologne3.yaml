# Trial 5 of 24 on 'cologne3'.
# The gain is not shown to be real: on 3 fresh seeds it cannot be told from noise.
# vehicle_delay_s: 28.61 with the defaults, 24.99 with the winner (-12.6%, 95% interval of the difference -23.53 to +16.29).
version: 1
policy: max-pressure
label: max-pressure-tuned
params:
  range_m: 41.66
  downstream_weight: 0.8326
  hold_factor: 9.0
  permitted_flow: 0.3
  occupancy_weight: 0.87
