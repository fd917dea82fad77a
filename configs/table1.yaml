# Nicola and Zaburnenko, QEST 2005, Table 1.
title: Table 1. BRE point I-1
network:
  arrival: 0.1
  service: [0.7, 0.2]
levels: [25, 50, 100]
replications: 1e6
methods:
  numerical:
  pw:
  sda: {b: 6}
  sdh: {b: 0, label: SDH ≡ SDH-A}
