# How long does an urgent case wait for a bed? The figures are invented, and times are in days.
# Try: isim run ward --set event.class=planned
title: A ward that takes urgent cases first, in days
network:
  classes: [urgent, planned]
  nodes:
    beds:
      servers: 24
      discipline: priority
      classes:
        urgent: {arrival: 1.2, service: {lognormal: {mean: 7, cv: 1}}}
        planned: {arrival: 2.5, service: {gamma: {mean: 4, cv: 0.5}}}
event: {kind: wait, class: urgent}
levels: [0, 1, 2, 3]
target_re: 5%
