# Trial 113 of 150 on 'east + cologne3 + west'. Found on the fast engine, and rerun in SUMO.
# The gain is not shown to be real: on 6 fresh seeds in SUMO it cannot be told from noise.
# person_delay_s: 37.93 with the defaults, 38.01 with the winner (+0.2%, 95% interval of the difference -1.83 to +1.98).
version: 1
policy: pamscod
label: pamscod-tuned
params:
  bus_weight: 52.6
  reference_cycle_s: 157.5
  clearing_cycles: 3.841
  progression_weight: 0.2205
  rest_weight: 0.1
  green_weight: 0.02
  replan_s: 30
  cycles: 4
  splitting: true
  carry_over: true
  bay_limit: true
  progression: true
  blind_green: 0.35
  coefficients: sumo
  queue_speed_mps: 3.0
  platoon_headway_s: 2.0
  headway_deviations: 3.0
  moving_platoons: 3
  lookahead_s: 68.78
  onward_vehicles: 3.0
  headway_scale: 1.065
  permitted_scale: 2.0
  lost_s: 1.301
  usable_yellow_s: 0.8
  wave_speed_mps: 6.5
  cruise_share: 0.91
  dispersion: 0.97
  start_up_s: 1.2
  bus_stop_s: 20.0
  search_moves: 3000
  formulation: tight
  cycle_window: 1
  partition_signals: 8
  work_limit: 0
  gap: 0.01
  deadline_s: null
