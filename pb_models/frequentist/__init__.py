"""Frequentist detectors and tests, in numpy and scipy alone."""
