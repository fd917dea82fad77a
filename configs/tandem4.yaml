# Nicola and Zaburnenko, WSC 2005, Table 2.
title: WSC Table 2. Four nodes in tandem
network:
  arrival: 0.04
  service: [0.24, 0.24, 0.24, 0.24]
levels: [25, 50, 100]
replications: 1e6
methods:
  numerical:
  pw:
  sda: {b: {25: 3, 50: 4, 100: 3}}
  sdh: {b: {25: 4, 50: 4, 100: 5}}
