"""Plots of results. Importing this needs matplotlib, but no display."""
