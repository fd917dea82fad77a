"""The everyday figures of each node and class, from one plain run."""
