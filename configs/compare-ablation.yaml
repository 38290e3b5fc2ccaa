# One policy several times, each with one setting changed: what does each part of actuated control do?
#   pamscod compare configs/compare-ablation.yaml
version: 1
scenario: tiny
policies:
  - actuated
  - {policy: actuated, label: no-recall, params: {recall: false}}
  - {policy: actuated, label: long-passage, params: {passage_scale: 2.0}}
  - {policy: actuated, label: short-max-green, params: {max_green_scale: 0.5}}
seeds: 10
