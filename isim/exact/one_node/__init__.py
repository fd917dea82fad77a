"""One node with Poisson arrivals: M/G/1, M/M/c/K, and a node without a waiting room."""
