# Nicola and Zaburnenko, QEST 2005, Table 8.
title: Table 8. IRE point IV-2
network:
  arrival: 0.2
  service: [0.4, 0.4]
levels: [25, 50, 100]
replications: 1e6
methods:
  numerical:
  pw:
  sda: {b: 9}
  sdh: {b: 9, label: SDH ≡ SDH-A}
