# Nicola and Zaburnenko, WSC 2005, Table 1.
title: WSC Table 1. Three nodes in tandem
network:
  arrival: 0.04
  service: [0.32, 0.32, 0.32]
levels: [25, 50, 100]
replications: 1e6
methods:
  numerical:
  pw:
  sda: {b: 3}
  sdh: {b: {25: 4, 50: 4, 100: 5}}
