# From Villén-Altamirano (WSC 2009), as the benchmarks of the FIG tool have it.
title: Erlang-2 triple tandem, up to 11 at the last node
network:
  arrival: 1
  service:
    - {erlang: {phases: 2, rate: 6}}
    - {erlang: {phases: 2, rate: 4}}
    - {erlang: {phases: 2, rate: 6}}
  capacity: 16
event: {node: 3, steady_state: true}
levels: 11
target_re: 5%
