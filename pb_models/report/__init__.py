"""Summaries, diagnostics, comparisons and plots: functions of a fit alone."""
