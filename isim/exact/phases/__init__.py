"""The Markov chain of a network whose times consist of exponential phases."""
