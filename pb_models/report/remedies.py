"""The option that cures each fault of the residuals, given the options already in use."""

from pb_models.report.fit import Fit


def remedies(fit: Fit, faults: set[str], n_units: int) -> dict[str, str]:
    """Return what to try next for each check, so that the cures of the `faults` found agree."""
    return _ar_cures(fit) if fit.model == "PanelAR" else _regression_cures(fit, faults, n_units)


def _regression_cures(fit: Fit, faults: set[str], n_units: int) -> dict[str, str]:
    effects, factors = fit.options.get("effects"), fit.options.get("factors")
    by_unit = "unit_effect" in fit.posterior
    by_period = "time_effect" in fit.posterior or effects in ("time", "both")
    both = (by_unit or "unit effects" in faults) and (
        by_period
        or (factors is None and bool({"cross-sectional dependence", "short regimes"} & faults))
    )
    if factors is None:
        remove_factor = 'Use factors="loadings".'
    elif isinstance(factors, int):
        remove_factor = f"Use factors={factors + 1}."
    else:
        remove_factor = "Give factors= a number of principal components."
    remove_shocks = (
        remove_factor
        if by_period or factors is not None
        else f'Use effects="{"both" if both or by_unit else "time"}".'
    )
    return {
        "serial correlation": (
            "ar=1 has not removed it: add a lag() of the response, or model its diff()."
            if "ar_coef" in fit.posterior
            else "Use ar=1."
        ),
        "cross-sectional dependence": remove_shocks,
        "short regimes": remove_shocks if n_units > 1 else "Use ar=1, or raise min_length=.",
        "common factor": remove_factor,
        "persistence": "Model the diff() of the response and of the regressors.",
        "unit effects": (
            'Use effects="unit_by_regime".'
            if by_unit
            else f'Use effects="{"both" if both or by_period else "unit"}".'
        ),
        "heavy tails": (
            'errors="t" has not absorbed them: look for errors in the data, or transform y.'
            if "nu" in fit.posterior
            else 'Use errors="t"'
            + (", or rescale units whose volatility differs." if n_units > 1 else ".")
        ),
    }


def _ar_cures(fit: Fit) -> dict[str, str]:
    contrasts = fit.options.get("effects") == "time"
    paper = fit.options.get("rule") == "paper"
    no_factors = "PanelAR has no option for it: fit groups of similar units separately."
    return {
        "serial correlation": (
            'Use rule="calibrated", which has lags=.' if paper else "Raise lags=."
        ),
        "cross-sectional dependence": (
            no_factors
            if contrasts
            else 'Use effects="time", which asks about the differences between units instead.'
        ),
        "common factor": no_factors,
        "short regimes": 'Use effects="time" for a common shock, or raise min_length=.',
        "unit effects": 'Use rule="calibrated" with trend=True.' if paper else "Use trend=True.",
        "heavy tails": (
            "Look for outliers, or transform the series (logs, say)."
            if fit.options.get("standardize", True) and not paper
            else 'Use rule="calibrated" with standardize=True, and look for outliers.'
        ),
    }
