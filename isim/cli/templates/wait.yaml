# What share of the customers waits longer than a time for service to begin? For the time that
# meets a target:
#   isim size FILE --percentile 99.9
title: My service desk

network:
  # Use one unit of time throughout.
  nodes:
    desk:
      arrival: 2    # a Poisson rate, or the time between arrivals: {gamma: {mean: 0.5, cv: 1.5}}
      service: {exponential: {mean: 1}}   # measured times might be {lognormal: {mean: 1, cv: 1.2}}
      servers: 4
      # waiting_room: 16   # a customer who finds it full is lost

event:
  kind: wait
  # node: desk  # needed where there are several nodes

levels: [0, 0.5, 2, 5]   # times; 0 gives the share who wait at all

target_re: 5%            # stop sampling at this relative error
