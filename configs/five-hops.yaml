# What latency can be promised? The figures are invented, and times are in ms.
# Try: isim size five-hops --percentile 99.999
title: A latency budget over five hops, in ms
network:
  arrival: {hyperexponential: {mean: 1, cv: 2}}   # 1,000 requests a second, in bursts
  service:
    - {deterministic: {value: 0.1}}                                   # load balancer
    - {gamma: {mean: 0.3, cv: 0.5}}                                   # gateway
    - {gamma: {mean: 0.4, cv: 0.8}}                                   # application
    - {hyperexponential: {probabilities: [0.9, 0.1], rates: [10, 0.8]}}   # a cache that may miss
    - {uniform: {low: 0.1, high: 0.3}}                                # reply
event: {kind: delay}
levels: [10, 20, 30, 40]
target_re: 2%
