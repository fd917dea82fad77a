"""Delay through a line, as the longest path through a grid of services and gaps."""
