"""The papers' simulation designs, one module a paper. Each generator returns a `Sample`."""
