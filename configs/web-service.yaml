# How many requests miss their deadline? The figures are invented, and times are in ms.
# Try: isim summary web-service
title: A web service with a balancer and a fan-out, in ms
network:
  nodes:
    app:
      arrival: 0.5                       # 500 requests a second
      replicas: 6
      balance: {shortest_of: 2}
      servers: 2
      service: {gamma: {mean: 16, cv: 0.8}}
      next: {shards: 0.6}                # the rest are answered from the cache
    shards:
      replicas: 8
      fan_out: 3                         # a query waits for the slowest of three
      service: {exponential: {mean: 4}}
event: {kind: delay}
levels: [100, 200, 300]
target_re: 5%
