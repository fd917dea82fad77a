# From Villén-Altamirano (WSC 2009), as the benchmarks of the FIG tool have it.
title: Erlang-2 triple tandem, up to 10 at the last node
network:
  arrival: 1
  service:
    - {erlang: {phases: 2, rate: 3}}
    - {erlang: {phases: 2, rate: 4}}
    - {erlang: {phases: 2, rate: 6}}
  capacity: 15
event: {node: 3, steady_state: true}
levels: 10
target_re: 5%
