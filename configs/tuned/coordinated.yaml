# The defaults: trial 24 of 40 on the fast engine, under the constraints of configs/tune-coordinated.yaml.
version: 1
policy: coordinated
label: coordinated-tuned
params:
  passage_scale: 0.9198
  gap_out: simultaneous
  cycle_s: 0
  volume_scale: 1.001
  main_weight: 1.924
  bay_weight: 1.816
  speed_scale: 0.8885
  half_cycles: true
  lead_lag: true
  walk_fit_pph: 10.0
  progression_weight: 0.8736
  stop_penalty_s: 22.2
  overflow_weight: 0.8054
  early_start: 0.5121
  retime_change: 0.15
