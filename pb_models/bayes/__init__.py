"""What the Bayesian models share between their options and their ArviZ object."""
