"""PyMC step methods: thin wrappers of the kernels."""
