# What share of callers hang up, or wait too long? The figures are invented, and times are in minutes.
# Try: isim summary help-desk
title: A call centre with patience and shifts, in minutes
network:
  nodes:
    agents:
      arrival: {schedule: {rates: [2, 4, 3, 1.5], every: 120}}   # an eight-hour day
      servers: {schedule: {counts: [15, 25, 20, 12], every: 120}}
      service: {lognormal: {mean: 4, cv: 0.8}}
      patience: {exponential: {mean: 6}}
event: {kind: wait}
levels: [0.5, 2, 4]
target_re: 5%
