"""Number the members, and join historical runs to their scenarios."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridpost.io.gridded.fields import Fields
from gridpost.io.sources import natural_order

_CONTROLS = ("control", "ctrl", "ctl", "cf", "c00")
_HISTORICAL = ("historical", "hist", "esm-hist")


def with_scenarios_continued(variables: list[Fields]) -> list[Fields]:
    """Repeat the historical maps as the beginning of every scenario."""
    named = {
        s
        for fields in variables
        if "scenario" in fields.rows
        for s in fields.rows["scenario"].unique()
    }
    futures = sorted(name for name in named if name.lower().startswith(("ssp", "rcp", "esm-ssp")))

    def continued(fields: Fields) -> Fields:
        rows = fields.rows
        if "scenario" not in rows or not futures:
            return fields
        is_past = rows["scenario"].isin(_HISTORICAL)
        if not is_past.any():
            return fields
        pasts = [rows[is_past].assign(scenario=future) for future in futures]
        rows = pd.concat([*pasts, rows[~is_past]], ignore_index=True)
        return replace(fields, rows=rows, notes=(*fields.notes, "historical joined to scenario"))

    return [continued(fields) for fields in variables]


def with_member_numbers(variables: list[Fields], forecast: bool) -> list[Fields]:
    """Number named runs in natural order, control first, and members of lagged starts."""
    unnumbered = {
        run
        for fields in variables
        if "run" in fields.rows
        for run in fields.rows["run"][fields.rows["member"] < 0].unique()
    }
    order = sorted(unnumbered, key=lambda run: (run.lower() not in _CONTROLS, natural_order(run)))
    numbers = {run: number for number, run in enumerate(order)}
    numbered = []
    for fields in variables:
        member = fields.rows["member"].to_numpy()
        by_name = fields.rows["run"].map(numbers).fillna(0) if "run" in fields.rows else 0
        member = np.where(member < 0, by_name, member).astype(np.int64)
        numbered.append(replace(fields, rows=fields.rows.assign(member=member)))
    return _lagged_renumbered(numbered) if forecast else numbered


def _lagged_renumbered(variables: list[Fields]) -> list[Fields]:
    """Where numbers repeat for each start, count through all starts, from the latest back."""
    keys = ["model", "init", "start", "member"]
    tables = [fields.rows.reindex(columns=keys, fill_value="") for fields in variables]
    if all((table["init"] == table["start"]).all() for table in tables):
        return variables
    runs = pd.concat(tables).drop_duplicates()
    runs = runs.sort_values(keys, ascending=[True, True, False, True], ignore_index=True)
    repeats = runs.duplicated(["model", "init", "member"]).groupby(runs["model"]).transform("any")
    runs["number"] = np.where(repeats, runs.groupby(["model", "init"]).cumcount(), runs["member"])
    return [
        replace(
            fields,
            rows=fields.rows.assign(member=table.merge(runs, how="left")["number"].to_numpy()),
        )
        for fields, table in zip(variables, tables, strict=True)
    ]
