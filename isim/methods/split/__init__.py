"""Splitting: it changes no distribution, and learns where to copy paths from pilot runs."""
