# An isim experiment. Only network.arrival, network.service and levels are required.
# For a share of customers instead, try: isim init --kind loss (or delay, or wait).
title: My network

network:
  arrival: 1            # Poisson rate into node 1, or a list with one rate per node
  service: [3, 2]       # the rate of one server at each node, in the same unit of time
  # routing:            # row i: the probabilities of going from node i to each node;
  #   - [0, 0.9]        # the rest leaves. Without it, the nodes are in tandem.
  #   - [0.1, 0]
  # servers: [1, 2]
  # capacity: [inf, 200]  # a customer who finds a node full is lost

# The question. By default: does the whole population reach the level, starting from the first
# arrival, before the network is empty again?
# event:
#   node: 2               # watch one queue
#   until: network-empty  # or node-empty
#   start: [10, 0]        # begin with a backlog
#   steady_state: false   # true: the long-run share of time at or above the level

levels: [25, 50, 100]

methods: [numerical, auto]  # 'isim check' names all that apply
target_re: 0.1%             # stop at this relative error; or give replications: 1e6
seed: 1
