"""The R results and their inputs, read with pandas so that no gridpost reader is involved."""

import json

import numpy as np
import pandas as pd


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
