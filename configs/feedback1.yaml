# Nicola and Zaburnenko, WSC 2005, Table 5.
title: WSC Table 5. Two-node feedback network, first rates
network:
  arrival: [0.01, 0.09]
  service: [0.13, 0.77]
  routing:
    - [0, 0.9]
    - [0.05, 0]
levels: [25, 50, 100]
replications: 1e6
methods:
  numerical:
  pw:
  sda: {b: 5}
  sdh: {b: {25: 5, 50: 5, 100: 6}}
