# Nicola and Zaburnenko, WSC 2005, Table 4.
title: WSC Table 4. Four-node feed-forward network, second rates
network:
  arrival: 0.064
  service: [0.564, 0.039, 0.192, 0.141]
  routing:
    - [0, 0.1, 0.9, 0]
    - [0, 0, 0, 1]
    - [0, 0, 0, 1]
    - [0, 0, 0, 0]
levels: [25, 50, 100]
replications: 1e6
methods:
  numerical:
  pw:
  sda: {b: 3}
  sdh: {b: 1}
