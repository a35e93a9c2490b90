"""The R results and their inputs. Stored windows are read with pandas, not by gridpost."""

import json

import numpy as np
import pandas as pd
from scipy import stats

import gridpost as gp

REAL_TABLES = {
    "srft": ("uw_srft_t2m.csv.gz", "tas", "48h", {"units": "K"}),
    "magdeburg": ("ecmwf_t2m_magdeburg.csv.gz", "tas", None, {"units": "degC"}),
    "innsbruck": ("innsbruck_tmin.csv", "tasmin", "30h", {"units": "degC", "interval": "12h"}),
    "frankfurt": ("ecmwf_precip_frankfurt.csv.gz", "pr", "30h", {"units": "mm", "interval": "24h"}),
    "prcpdj": (
        "uw_prcpdj_precip.csv",
        "pr",
        "48h",
        {"units": "0.01 inch", "columns": {"cell": "@row"}},
    ),
}


def read_json(shared, name):
    return json.loads((shared / "reference" / name).read_text())


def window_cases(shared, window, part="train"):
    """The rows of one stored window as a forecast and observations, numbered within each date."""
    table = pd.read_csv(shared / "data/stations" / window["data"], dtype={"station": str})
    if "==" in window["filter"]:
        column, value = window["filter"].split(" == ")
        table = table[table[column].astype(str) == value]
    elif "dropped" in window["filter"]:
        table = table.dropna(subset=window["members"])
    table = table[
        table["valid_date"].between(window[part]["first_date"], window[part]["last_date"])
    ]
    assert len(table) == window[part]["n_cases"]
    index = [pd.to_datetime(table["valid_date"]), table.groupby("valid_date").cumcount()]
    rows = table.set_index(index).rename_axis(["time", "cell"]).to_xarray()
    forecast = rows[window["members"]].to_dataarray("member").rename(time="init")
    forecast = forecast.assign_coords(
        member=np.arange(len(window["members"])), init=forecast["init"] - np.timedelta64(2, "D")
    )
    return forecast.expand_dims(lead=pd.to_timedelta([48], "h")), rows["obs"]


def real_cases(shared, name):
    file, variable, lead, options = REAL_TABLES[name]
    path = shared / "data/stations" / file
    forecast = gp.open_forecast(path, variables=variable, lead=lead, **options)
    return forecast[variable].load(), gp.open_series(path, variables=variable, **options)[
        variable
    ].load()


def log_likelihood(mixture, observed):
    """From SciPy's densities; for rain, that of the cube root, as R reports it."""
    truth = gp.pair(mixture.mean(), observed)[1]
    p = {name: v.transpose(*truth.dims, ...).values for name, v in mixture.params.items()}
    y = truth.values[..., np.newaxis]
    if "mu" in p:
        densities = stats.norm.pdf(y, p["mu"], p["sigma"][..., np.newaxis])
    else:
        root = np.cbrt(y) if type(mixture).__name__.startswith("Root") else y
        wet = (1 - p["dry"]) * stats.gamma.pdf(root, p["shape"], scale=p["scale"])
        densities = np.where(y == 0, p["dry"], wet)
    return np.nansum(np.log((p["weight"] * densities).sum(axis=-1)))
