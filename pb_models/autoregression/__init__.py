"""The panel AR(1) with breaks in mean and variance, after Agiwal, Kumar and Shangodoyin (2018)."""

from pb_models.autoregression.model import PanelAR
from pb_models.autoregression.priors import ARPriors
from pb_models.autoregression.rebuilding import rebuild as rebuild

__all__ = ["ARPriors", "PanelAR"]
