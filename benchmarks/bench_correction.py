"""Bias correction of synthetic daily data by month, against xsdba, ibicus and python-cmethods.

The floor is the cost of sorting the three inputs month by month, in contiguous rows.
"""

from measure import best_seconds, report  # isort: skip

import logging
import warnings

import cmethods
import numpy as np
import xarray as xr
import xsdba
from ibicus import debias

import gridpost as gp

CELLS, YEARS = 1000, 30


def synthetic(name, seed, start, bias):
    rng = np.random.default_rng(seed)
    time = xr.date_range(str(start), str(start + YEARS), inclusive="left")
    season = np.cos(2 * np.pi * time.day_of_year.to_numpy() / 365)[:, None]
    shape = (time.size, CELLS)
    if name == "pr":
        values = rng.gamma(0.8 + bias, 6 + 2 * season, shape) * (
            rng.random(shape) < 0.5 + 0.3 * bias
        )
    else:
        values = 10 + 2 * bias - 10 * season + (3 + bias) * rng.normal(size=shape)
    attrs = {"units": "mm/d" if name == "pr" else "degC"}
    return xr.DataArray(values.astype("f4"), {"time": time}, ("time", "cell"), name, attrs)


def sort_by_month(*series):
    for each in series:
        month = each["time"].dt.month.values
        for number in range(1, 13):
            np.ascontiguousarray(each.values[month == number].T).sort(axis=1)


def with_xsdba(adjustment, **options):
    def run(observed, model, target):
        adjustment.train(observed, model, group="time.month", **options).adjust(target).load()

    return "xsdba", run


def with_cmethods(method, **options):
    def run(observed, model, target):
        month = observed["time"].dt.month.values
        # Its distribution methods take no groups, and all need time axes of one length.
        target = target[: month.size].assign_coords(time=observed["time"][: len(target)])
        for number in range(1, 13):
            parts = (series[month[: len(series)] == number] for series in (observed, model, target))
            cmethods.adjust(method, *parts, **options).load()

    return "python-cmethods", run


def with_ibicus(debiaser, name, **options):
    def run(*series):
        debiasing = debiaser.from_variable(name, running_window_mode=False, **options)
        for number in range(1, 13):
            parts = (
                each.values[each["time"].dt.month.values == number, :, None] for each in series
            )
            debiasing.apply(
                *(part + 273.15 if name == "tas" else part / 86400 for part in parts),
                progressbar=False,
            )

    return "ibicus", run


def jobs():
    additive, nodes = {"kind": "+"}, {"kind": "+", "nquantiles": 100}
    no_years = {"running_window_mode_over_years_of_cm_future": False}
    empirical = [
        with_xsdba(xsdba.EmpiricalQuantileMapping, **nodes),
        with_cmethods("quantile_mapping", n_quantiles=100, **additive),
        with_ibicus(debias.QuantileMapping, "tas", mapping_type="nonparametric"),
    ]
    yield (
        "tas",
        gp.LinearScaling(),
        [
            with_xsdba(xsdba.Scaling, **additive),
            with_cmethods("linear_scaling", **additive),
            with_ibicus(debias.LinearScaling, "tas"),
        ],
    )
    yield "tas", gp.VarianceScaling(), [with_cmethods("variance_scaling", **additive)]
    yield "pr", gp.LocalIntensityScaling(), [with_xsdba(xsdba.LOCI, thresh="1 mm/d")]
    yield "pr", gp.PowerTransform(), []
    yield "tas", gp.DistributionMapping(), [with_ibicus(debias.QuantileMapping, "tas")]
    yield "pr", gp.DistributionMapping(), [with_ibicus(debias.QuantileMapping, "pr")]
    for variant in ("empirical", "robust", "spline"):
        yield "tas", gp.QuantileMapping(variant), empirical
    yield (
        "tas",
        gp.QuantileDeltaMapping(),
        [
            with_xsdba(xsdba.QuantileDeltaMapping, **nodes),
            with_cmethods("quantile_delta_mapping", n_quantiles=100, **additive),
            with_ibicus(debias.QuantileDeltaMapping, "tas", **no_years),
        ],
    )
    yield (
        "tas",
        gp.DetrendedQuantileMapping(),
        [with_xsdba(xsdba.DetrendedQuantileMapping, nquantiles=20, **additive)],
    )


def main():
    data = {
        name: (
            synthetic(name, 0, 1981, 0),
            synthetic(name, 1, 1981, 1),
            synthetic(name, 2, 2041, 1),
        )
        for name in ("tas", "pr")
    }
    measured = {}
    for name, method, peers in jobs():
        series = data[name]
        # In turns, so that a change in the machine's speed reaches both alike.
        rounds = [
            (
                best_seconds(lambda series=series: sort_by_month(*series), 1),
                best_seconds(lambda m=method, s=series: m.fit(s[1], s[0]).apply(s[2]), 1),
            )
            for _ in range(5)
        ]
        floor, ours = np.min(rounds, axis=0)
        for peer in peers:
            if peer not in measured:
                peer[1](*(each[:, :2] for each in series))  # compiles it, if it needs that
                measured[peer] = best_seconds(lambda run=peer[1], series=series: run(*series), 1)
        times = {peer[0]: measured[peer] for peer in peers}
        against = (
            f"{min(times.values()) / ours:.1f} times the speed of the fastest; " if times else ""
        )
        report(
            f"`{method!r}`, {name}",
            f"{ours:.2f} s",
            "; ".join(f"{label}: {seconds:.2f} s" for label, seconds in times.items()) or "none",
            f"{against}{ours / floor:.1f} times the sort of {floor:.2f} s",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    main()
