# What is left of each probe-based policy when few cars are equipped. `actuated` reads no probes.
#   pamscod compare configs/compare-penetration.yaml --out runs/penetration
version: 1
scenario: speedway
policies:
  - pamscod-rt
  - {policy: pamscod-rt, label: rt-no-detectors, params: {detectors: false}}
  - {policy: pamscod-rt, label: rt-scaled-probes, params: {hidden_vehicles: false}}
  - max-pressure
penetration: [0.1, 0.4]
seeds: 3
