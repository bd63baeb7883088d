"""The values printed in Smith, Timmermann and Zhu (2018)."""

# Table 1: for each number of units, the sum of absolute indicator errors in each regime.
TABLE_1 = {1: (0.61, 1.72, 1.32, 1.07), 25: (0.17, 1.09, 0.02, 0.76), 100: (0.05, 0.01, 0.0, 0.0)}

# Table 2: the eight coefficients and sigma in each regime, and in the model without breaks.
TABLE_2 = {
    "1": (1.02, 0.0, 0.0, 0.0, 0.0, 1.00, 0.98, 0.0, 0.99),
    "2": (1.27, 0.0, 1.22, 1.21, 1.31, 1.31, 0.0, 1.28, 1.00),
    "3": (1.31, 1.22, 1.23, 1.23, 1.28, 1.26, 1.29, 0.0, 1.45),
    "4": (1.56, 1.51, 1.50, 0.0, 0.0, 1.48, 1.49, 0.0, 1.45),
    "no breaks": (1.32, 0.75, 1.35, 0.82, 0.84, 1.22, 1.10, 0.0, 1.28),
}

# Table 3: for each number of regressors, the mean absolute indicator error in each regime.
TABLE_3 = {
    5: (0.038, 0.039, 0.049, 0.030),
    12: (0.044, 0.038, 0.047, 0.036),
    25: (0.094, 0.098, 0.092, 0.085),
    50: (0.302, 0.297, 0.263, 0.350),
    125: (0.349, 0.462, 0.420, 0.466),
    250: (0.399, 0.484, 0.491, 0.478),
}
