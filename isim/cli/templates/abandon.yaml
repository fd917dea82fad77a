# The share of customers who give up waiting. Check it with `isim check`, run it with `isim run`.
title: Callers who hang up, in minutes

network:
  nodes:
    agents:
      arrival: 3                            # a bare number is a rate: 3 calls a minute
      service: {exponential: {mean: 3}}
      servers: 14
      patience: {exponential: {mean: 5}}    # how long a caller will wait for an agent

event:
  kind: abandon                             # one share, so there are no levels

target_re: 2%                               # stop at this relative error
