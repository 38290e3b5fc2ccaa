# Trial 21 of 24 on 'ingolstadt7'.
# The gain is real: on 3 fresh seeds the winner beats the defaults in vehicle_delay_s.
# vehicle_delay_s: 7.23 with the defaults, 6.62 with the winner (-8.4%, 95% interval of the difference -1.13 to -0.08).
version: 1
policy: max-pressure
label: max-pressure-tuned
params:
  range_m: 49.56
  downstream_weight: 0.7496
  hold_factor: 5.36
  permitted_flow: 0.3
  occupancy_weight: 0.7404
