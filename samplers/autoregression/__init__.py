"""The panel AR(1) whose means and variances break together: scores, evidence and step methods."""
