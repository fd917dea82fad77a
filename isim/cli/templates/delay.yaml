# What share of the customers takes longer than a time? For the time that meets a target:
#   isim size FILE --percentile 99.999
title: My latency budget

network:
  # Use one unit of time throughout. cv is the standard deviation over the mean.
  nodes:
    gateway:
      arrival: 1    # a Poisson rate, or the time between arrivals: {gamma: {mean: 1, cv: 1.5}}
      service: {gamma: {mean: 0.4, cv: 0.7}}    # a time, or a rate
      next: app     # or with probabilities, as in {app: 0.9}; the rest leaves
    app:
      service: {deterministic: {value: 0.3}}
      next: db
    db:
      service: {exponential: {mean: 0.5}}
      # servers: 2

event:
  kind: delay   # from arrival until leaving the network
  # node: db    # only one visit to this node

levels: [5, 10, 20]   # times

target_re: 5%         # stop sampling at this relative error
