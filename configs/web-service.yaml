# How many requests miss their deadline? The figures are invented.
# Try: isim explain web-service --levels 150ms
title: A web service with a balancer and a fan-out
unit: ms                                 # of the results, and of any bare number
network:
  nodes:
    app:
      arrival: 500/s
      replicas: 6
      balance: {shortest_of: 2}
      servers: 2
      service: {gamma: {mean: 16ms, cv: 0.8}}
      next: {shards: 0.6}                # the rest are answered from the cache
    shards:
      replicas: 8
      fan_out: 3                         # a query waits for the slowest of three
      service: {exponential: {mean: 4ms}}
event: {kind: delay}
levels: [100ms, 150ms, 200ms]
target_re: 5%
