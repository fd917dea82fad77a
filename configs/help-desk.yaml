# How many callers wait too long? The figures are invented.
# Try: isim summary help-desk
title: A call centre with patience and shifts
unit: s                                  # of the results, and of any bare number
network:
  nodes:
    agents:
      arrival: {schedule: {rates: [120/h, 240/h, 180/h, 90/h], every: 2h}}
      servers: {schedule: {counts: [15, 25, 20, 12], every: 2h}}
      service: {lognormal: {mean: 4min, cv: 0.8}}
      patience: {exponential: {mean: 6min}}
event: {kind: wait}
levels: [20s, 60s, 120s]
target_re: 5%
