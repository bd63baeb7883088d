"""The model behind a fit, made again from the fit alone."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pb_models.autoregression.model import PanelAR
from pb_models.autoregression.priors import ARPriors
from pb_models.errors import DataError, ModelWarning
from pb_models.report.fit import Fit


def rebuild(idata: Any, priors: ARPriors | None = None) -> PanelAR:
    """Return the model that gave a fit, with other priors or by default its own.

    The fit's filter is kept, so that the two models describe the same observations.
    """
    fit = Fit(idata)
    if fit.record.get("model") != "PanelAR":
        raise DataError("Only what PanelAR.fit() returned can be rebuilt as a PanelAR.")
    data = fit.group("constant_data")
    levels = data["raw_levels" if "raw_levels" in data else "levels"].transpose("time", "unit")
    periods = fit.time.labels.rename(fit.record["time_name"])
    wide = pd.DataFrame(levels.to_numpy(), periods, fit.labels("unit"))
    with warnings.catch_warnings():  # The first model has given them all.
        warnings.simplefilter("ignore", ModelWarning)
        model = PanelAR(wide, **fit.options, priors=priors or ARPriors(**fit.record["priors"]))
    model._panel = replace(model._panel, response=fit.record["response"])
    model._hypotheses = model._weigh(
        data["lag_coef"].to_numpy() if "lag_coef" in data else np.zeros(0)
    )
    return model
