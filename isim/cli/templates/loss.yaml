# What share of the customers is lost? For the smallest capacity that meets a target:
#   isim size FILE --probability 1e-9
title: My buffer

network:
  # Use one unit of time throughout. cv is the standard deviation over the mean.
  nodes:
    link:
      arrival: {hyperexponential: {mean: 1, cv: 2}}   # the time between arrivals, or a Poisson rate
      service: {erlang: {phases: 2, mean: 0.5}}       # a time, or a rate
      # servers: 2
      capacity: L   # each level in turn. It counts those in service; waiting_room does not

event:
  kind: loss
  # node: link  # only the losses at this node, as a share of the customers offered to it

levels: [10, 20, 40]   # capacities

target_re: 5%          # stop sampling at this relative error
