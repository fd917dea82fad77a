# How long do callers wait for an agent? The figures are invented, and times are in minutes.
# Try: isim size call-centre --percentile 99.9
title: A call centre with 14 agents, in minutes
network:
  arrival: 200/60                        # 200 calls an hour
  service: [{exponential: {mean: 3}}]
  servers: 14
event: {kind: wait}
levels: [0, 0.5, 2, 5]                   # 0 gives the share who wait at all
target_re: 5%
