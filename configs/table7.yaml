# Nicola and Zaburnenko, QEST 2005, Table 7.
title: Table 7. ERE point IV-1
network:
  arrival: 0.04
  service: [0.48, 0.48]
levels: [25, 50, 100]
replications: 1e6
methods:
  numerical:
  pw:
  sda: {b: 3}
  sdh: {b: 3, label: SDH ≡ SDH-A}
