"""The smallest level, capacity or time whose probability is at most a target."""
