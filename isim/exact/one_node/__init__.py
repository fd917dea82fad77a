"""One node with Poisson arrivals: M/G/1, M/M/c/K, patience, and shared servers."""
