"""The compiled part of the event engine. Only `compiler.py` imports it, as it imports Numba."""
