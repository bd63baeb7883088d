"""The laws of the observations, given their means: one for a series, and one for a panel."""
