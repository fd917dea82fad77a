# Nicola and Zaburnenko, WSC 2005, Table 3.
title: WSC Table 3. Four-node feed-forward network, first rates
network:
  arrival: 0.0455
  service: [0.7272, 0.0455, 0.0909, 0.0909]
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
  sdh: {b: {25: 1, 50: 1, 100: 2}}
