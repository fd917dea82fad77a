# An isim experiment. It needs only nodes with a service, some arrivals, and levels.
# For a share of customers instead, try: isim init --kind loss (or delay, or wait).
title: My network

network:
  nodes:
    front:
      arrival: 1            # a Poisson rate
      service: 3            # the rate of one server, in the same unit of time
      next: back            # or with probabilities, as in {back: 0.9}; the rest leaves
    back:
      service: 2
      # servers: 2
      # waiting_room: 200   # a customer who finds it full is lost

# The question. By default: does the whole population reach the level, starting from the first
# arrival, before the network is empty again?
# event:
#   node: back            # watch one queue
#   until: network-empty  # or node-empty
#   start: {front: 10}    # begin with a backlog
#   steady_state: false   # true: the long-run share of time at or above the level

levels: [25, 50, 100]

methods: [numerical, auto]  # 'isim check' names all that apply
target_re: 0.1%             # stop at this relative error; or give replications: 1e6
seed: 1
