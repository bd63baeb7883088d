"""Panels whose units differ: ``python -m tests.benchmarks.units PART [samples]``.

The parts are slopes, steps, bisam, heavy, cases, peers and scaling. Some data are read from the
folder in PB_MODELS_OUTSIDE_DATA, and "peers" needs linearmodels.
"""

import os
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import pb_models as pb
from pb_models.data.panel import Panel
from pb_models.studies.designs.placebos import Placebos
from pb_models.studies.placebo import short_fit
from tests.benchmarks.real_panels import real_panels
from tests.jumps import panels

OUTSIDE = os.environ.get("PB_MODELS_OUTSIDE_DATA")
QUIET = {"random_seed": 0, "progressbar": False, "quiet": True, "cores": 1}
SURE = 0.8
PLAIN = {"unit_jumps": False, "unit_slopes": False, "factors": 0, "errors": "normal", "ar": 1}
PLAIN |= {"breaks": [], "priors": pb.JumpPriors(expected_volatility_breaks=1e-9, drift_prob=1e-9)}
KOCH = {"Finland": [1999], "Sweden": [2000], "Germany": [2001]}
KOCH |= {"Luxembourg": [2006, 2014], "Ireland": [2010, 2014]}
EU_15 = [*KOCH, "Austria", "Belgium", "Denmark", "France", "Greece", "Italy", "Netherlands"]
EU_15 += ["Portugal", "Spain", "UnitedKingdom"]


def fitted(data, formula, seed):
    return short_fit(pb.JumpRegression(formula, data, **panels.KEYS), seed)


def slopes(samples=20):
    """How often the 90% interval covers a stable slope, and how often a slope seems to jump."""
    designs = [panels.levels_go_with_x, panels.trends_go_with_x, panels.a_factor_goes_with_x]
    designs += [panels.a_factor_steps, panels.a_lagged_response]
    for design in designs:
        lagged, rows = design is panels.a_lagged_response, []
        for seed in range(100, 100 + samples):
            fit = fitted(design(seed), "y ~ lag(y) + x" if lagged else "y ~ x", seed)
            draws = fit.samples("beta")[:, len(fit.time) // 2, 1]
            low, high = np.quantile(draws, [0.05, 0.95])
            covers = low < (0.6 if lagged else 1) < high
            rows.append((draws.mean(), covers, bool(fit.movements[1].jumps())))
        mean, covered, jumped = np.mean(rows, axis=0)
        print(
            f"{design.__name__}: {mean:.3f}, covered {covered:.2f}, jumps {jumped:.2f}", flush=True
        )


def stated_steps(fit):
    return [(j.unit, j.period, j.probability) for j in fit.likely_unit_jumps if j.kind == "step"]


def selected_steps(data, level=0.001):
    """Forward selection of units' steps by t tests, beside two-way fixed effects."""
    x = np.c_[pd.get_dummies(data["id"]), pd.get_dummies(data["t"]), data.filter(like="x")]
    cells = [(u, t) for u, own in data.groupby("id")["t"] for t in own.to_numpy()[:-1]]
    unit, period = (data[key].to_numpy()[:, None] for key in ("id", "t"))
    steps = (unit == np.array(cells)[:, 0]) & (period > np.array(cells)[:, 1])
    basis, sizes, _ = np.linalg.svd(x.astype(float), full_matrices=False)
    basis, left = basis[:, sizes > 1e-9 * sizes[0]], np.c_[steps, data["y"]]
    left, found = left - basis @ (basis.T @ left), []
    for freedom in range(len(left) - basis.shape[1] - 1, 10, -1):
        gains = (left[:, -1] @ left[:, :-1]) ** 2 / np.maximum((left[:, :-1] ** 2).sum(0), 1e-9)
        best = gains.argmax()
        if (
            stats.f.sf(
                freedom * gains[best] / (left[:, -1] @ left[:, -1] - gains[best]), 1, freedom
            )
            > level
        ):
            break
        found.append((*cells[best], 1.0))
        column = left[:, best] / np.linalg.norm(left[:, best])
        left -= np.outer(column, column @ left)
    return found


def placebo_with_steps(source, share, size, seed):
    """Return a phase placebo, and its planted steps. A third of the units share their date."""
    rng, panel = np.random.default_rng([seed, 1]), source.panel
    data = pd.DataFrame({f"x{j}": panel.x[:, j] for j in source.slopes})
    data = data.assign(id=panel.layout.unit, t=panel.layout.period)
    data["y"] = source("phases", random_seed=seed).data
    errors = data["y"] - panel.y + source.residuals
    sd, planted = errors.groupby(data["id"]).diff().groupby(data["id"]).std(), []
    common, sign = rng.integers(len(panel.time) // 4, 3 * len(panel.time) // 4), rng.choice([-1, 1])
    for unit in rng.permutation(len(sd))[: round(share * len(sd))]:
        own = data["t"][data["id"] == unit].to_numpy()
        date = common if share > 0.3 else rng.choice(own[2:-3])
        if date in own[2:-3]:
            step = size * sd[unit] * (sign if share > 0.3 else rng.choice([-1, 1]))
            data["y"] += step * (data["id"] == unit) * (data["t"] > date)
            planted.append((unit, date))
    return data, planted


def matches(some, others, reach=1):
    return sum(any(a[0] == b[0] and abs(a[1] - b[1]) <= reach for b in others) for a in some)


def steps(samples=3):
    """False steps in phase placebos of real panels, and the share of planted ones found."""
    rows = []
    for number, (name, given) in enumerate(real_panels(OUTSIDE)):
        if "differences" in name or "world" in name:
            continue
        source = Placebos(Panel.from_formula(**given))
        for case, share, size in ("none", 0, 0), ("lone", 0.2, 5), ("shared", 1 / 3, 3):
            for seed in range(100 * number, 100 * number + samples):
                data, planted = placebo_with_steps(source, share, size, seed)
                formula = f"y ~ {' + '.join(data.filter(like='x'))}"
                methods = {"ours": stated_steps(fitted(data, formula, seed))}
                if len(data) < 2000 and "peer" in sys.argv:
                    methods["t tests"] = selected_steps(data)
                for method, stated in methods.items():
                    sure = [step for step in stated if step[2] >= SURE]
                    rows.append(
                        {"method": method, "case": case, "panel": name}
                        | {"units": len(source.panel.units), "stated": len(stated)}
                        | {"planted": len(planted), "found": matches(planted, stated)}
                        | {"sure": len(sure), "sure and true": matches(sure, planted)}
                    )
    table = pd.DataFrame(rows).groupby(["method", "case", "panel"]).sum()
    print(table.to_string(), table.groupby(["method", "case"]).sum(), sep="\n")


def bisam(samples=30):
    """Ten units, 30 periods and one step in each of four units. A hit needs the exact date."""
    for size in (2, 3, 5):
        hits = stated = 0
        for seed in range(samples):
            rng = np.random.default_rng([size, seed])
            y, planted = rng.normal(size=(30, 10)), list(enumerate(rng.integers(2, 27, 4)))
            for unit, date in planted:
                y[date + 1 :, unit] += size
            found = stated_steps(fitted(panels.long(y=y), "y ~ 1", seed))
            hits, stated = hits + matches(planted, found, 0), stated + len(found)
        print(
            f"Steps of {size}: F1 {2 * hits / (stated + 4 * samples):.2f}", hits, stated, flush=True
        )


def heavy(samples=10):
    """False steps for each 100 units, in stationary errors with t(4) innovations."""
    for persistence in (0.0, 0.5, 0.8):
        false = 0
        for seed in range(samples):
            y = np.random.default_rng(seed).standard_t(4, (60, 30))
            for t in range(1, len(y)):
                y[t] += persistence * y[t - 1]
            false += len(stated_steps(fitted(panels.long(y=y[30:]), "y ~ 1", seed)))
        print(f"AR {persistence}: {100 * false / (30 * samples):.1f}", flush=True)


def cases():
    """Texas's prisons, and the falls in road emissions of Koch et al. (2022)."""
    texas = pb.find_breaks(
        "bmprison ~ 1", pb.load_dataset("texas"), unit="state", time="year", **QUIET
    )
    print(pb.summary(texas).unit_jumps.query("unit == 'Texas'"))
    data = pd.read_csv(Path(OUTSIDE) / "eu_road_co2.csv").query("1995 <= year <= 2018")
    data = data[data["country"].str.replace(" ", "").isin(EU_15)]
    formula = "log(emissions / pop) ~ log(gdp) + I(log(gdp) ** 2) + log(pop)"
    idata = pb.find_breaks(formula, data, unit="country", time="year", **QUIET)
    kind, size = idata.posterior["unit_event"], idata.posterior["unit_event_size"]
    for country, year in ((c, y) for c, years in KOCH.items() for y in years):
        near = (kind * (size < 0)).sel(unit=country, time=slice(year - 1, year + 1))
        step, kink = (float((near == k).any("time").mean()) for k in (1, 2))
        print(f"{country} {year}: a step down {step:.2f}, a kink down {kink:.2f}")
    print(data["country"].nunique(), "countries", pb.summary(idata).unit_jumps, sep="\n")


def weighted(changes):
    """Slopes in first differences, with unit trends, and each unit weighted by its precision."""
    from linearmodels import PanelOLS

    weights = None
    for _ in range(15):
        options = {"entity_effects": True, "time_effects": True, "weights": weights}
        result = PanelOLS(changes["y"], changes.iloc[:, 1:], **options).fit()
        weights = 1 / (result.resids**2).groupby(level=0).transform("mean")
    return result.params


def peers():
    """The mean slopes beside two-way fixed effects and first differences with period effects."""
    from linearmodels import PanelOLS

    for name, given in real_panels(OUTSIDE):
        if "differences" in name:
            continue
        panel = Panel.from_formula(**given)
        index = pd.MultiIndex.from_arrays([panel.layout.unit, panel.layout.period])
        data = pd.DataFrame(np.c_[panel.y, panel.x[:, 1:]], index, ["y", *panel.terms[1:]])
        draws = short_fit(pb.JumpRegression(**given), 0).samples("beta").mean(axis=1)
        ours = draws[:, 1 : len(panel.terms)]
        table = {"ours": ours.mean(axis=0), "sd": ours.std(axis=0)}
        for title, rows in ("effects", data), ("changes", data.groupby(level=0).diff().dropna()):
            model = PanelOLS(
                rows["y"], rows.iloc[:, 1:], entity_effects=title == "effects", time_effects=True
            )
            result = model.fit(cov_type="clustered", cluster_entity=True)
            table |= {title: result.params, f"{title} se": result.std_errors}
        plain = short_fit(pb.JumpRegression(**given, **PLAIN), 0).samples("beta")
        table["ours, plain"] = plain.mean(axis=(0, 1))[1 : len(panel.terms)]
        table["weighted"] = weighted(data.groupby(level=0).diff().dropna())
        print(name, pd.DataFrame(table).round(3).to_string(), sep="\n", flush=True)


def scaling():
    """Seconds, and the peak of traced memory, for one chain of 20 draws and its summary."""
    for n, periods in (100, 20), (100, 20), (1000, 20), (10_000, 20), (100, 200), (100, 2000):
        data = panels.levels_go_with_x(0, n, periods)
        tracemalloc.start()
        start = time.process_time()
        options = {"draws": 20, "tune": 20, "chains": 1} | QUIET | panels.KEYS
        text = str(pb.summary(pb.find_breaks("y ~ x", data, **options)))
        spent, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{n} x {periods}: {spent:.1f} s, {peak / 1e6:.0f} MB, {text.count(chr(10))} lines")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pb.ModelWarning)
    globals()[sys.argv[1]](*map(int, sys.argv[2:3]))
