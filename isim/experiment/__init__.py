"""Reads experiment files, runs their cells through joblib, and saves the results."""
