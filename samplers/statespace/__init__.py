"""Linear normal state-space models on arrays: their evidence, filters and smoothers."""
