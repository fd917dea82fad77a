# Nicola and Zaburnenko, WSC 2005, Table 6.
title: WSC Table 6. Two-node feedback network, second rates
network:
  arrival: [0.06, 0.25]  # the paper prints 0.01 for 0.06; see docs/papers.md
  service: [0.14, 0.55]
  routing:
    - [0, 0.9]
    - [0.05, 0]
levels: [25, 50, 100]
replications: 1e6
methods:
  numerical:
  pw:
  sda: {b: 5}
  sdh: {b: 13}
