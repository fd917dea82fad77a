"""Answers without random numbers: product form, linear solves and true errors."""
