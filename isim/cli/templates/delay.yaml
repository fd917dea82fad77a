# What share of the customers takes longer than a time? For the time that meets a target:
#   isim size FILE --percentile 99.999
title: My latency budget

network:
  # Use one unit of time throughout. cv is the standard deviation over the mean.
  arrival: 1    # a Poisson rate, or the time between arrivals: {gamma: {mean: 1, cv: 1.5}}
  service:      # for each node in line, a time or a rate
    - {gamma: {mean: 0.4, cv: 0.7}}
    - {deterministic: {value: 0.3}}
    - {exponential: {mean: 0.5}}
  # servers: [1, 1, 2]

event:
  kind: delay   # from arrival until leaving the network
  # node: 3     # only one visit to this node

levels: [5, 10, 20]   # times

target_re: 5%         # stop sampling at this relative error
