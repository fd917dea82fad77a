# How long does an urgent case wait for a bed? The figures are invented.
# Try: isim size ward --for beds.servers --levels 12h --probability 1e-3
title: A ward that takes urgent cases first
unit: d                                  # of the results, and of any bare number
network:
  classes: [urgent, planned]
  nodes:
    beds:
      servers: 24
      discipline: priority
      classes:
        urgent: {arrival: 1.2/d, service: {lognormal: {mean: 7d, cv: 1}}}
        planned: {arrival: 2.5/d, service: {gamma: {mean: 4d, cv: 0.5}}}
event: {kind: wait, class: urgent}
levels: [0d, 1d, 2d, 3d]
target_re: 5%
