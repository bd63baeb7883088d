"""Plots of a fit, on the time axis of the data and in the active matplotlib style."""
