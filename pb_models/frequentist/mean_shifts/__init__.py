"""Common breaks in the means of large panels: SaRa and two CUSUM baselines."""

from pb_models.frequentist.mean_shifts.cusum import double_cusum, panel_cusum
from pb_models.frequentist.mean_shifts.screening import sara

__all__ = ["double_cusum", "panel_cusum", "sara"]
