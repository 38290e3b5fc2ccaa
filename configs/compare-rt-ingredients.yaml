# What each ingredient of pamscod-rt contributes. These seeds inform the design, so they are from 1000 up.
version: 1
scenario: speedway
policies:
  - {policy: pamscod-rt, label: full}
  - {policy: pamscod-rt, label: no-upstream, params: {upstream_weight: 0}}
  - {policy: pamscod-rt, label: no-blocking, params: {blocking: false}}
  - {policy: pamscod-rt, label: no-permitted, params: {permitted: false}}
  - {policy: pamscod-rt, label: no-dwell, params: {dwell: false}}
  - {policy: pamscod-rt, label: no-slow-priority, params: {slow_queue_priority: 0}}
  - {policy: pamscod-rt, label: no-patience, params: {patience_s: 1000000}}
first_seed: 1100
seeds: 4
warmup: 200
duration: 600
