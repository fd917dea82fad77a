# How long do callers wait for an agent? The figures are invented.
# Try: isim size call-centre --percentile 99.9
title: A call centre with 14 agents, in minutes
unit: min
network:
  arrival: 200/60                        # 200 calls an hour
  service: [{exponential: {mean: 3}}]
  servers: 14
event: {kind: wait}
levels: [0, 0.5, 2, 5]                   # 0 gives the share who wait at all
target_re: 5%
