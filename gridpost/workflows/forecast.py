"""The `forecast` workflow: backtest methods, fit one, or apply a stored fit."""

from pathlib import Path
from typing import Any, NamedTuple

import dask
import numpy as np
import xarray as xr

import gridpost as gp
from gridpost.core.calibration import Calibration
from gridpost.core.errors import InputError, RecipeError, listing
from gridpost.core.families import as_members
from gridpost.core.intervals import lead_lengths
from gridpost.workflows import outlook
from gridpost.workflows.comparison import Candidate, Comparison, Sample
from gridpost.workflows.forecast_recipe import ForecastRecipe, System
from gridpost.workflows.inputs import PlacedInputs, split_along
from gridpost.workflows.job import Job, file_stems, held, is_small
from gridpost.workflows.recipe import blaming
from gridpost.workflows.schema import Choice
from gridpost.workflows.verification import verify

FIT = "fit.zarr"
REALTIME = "realtime_"


class _Entry(NamedTuple):
    """One method on one system."""

    system: str
    choice: Choice

    @property
    def label(self) -> str:
        return f"{self.system} {self.choice.label}".strip()


class _Run:
    def __init__(self, recipe: ForecastRecipe, job: Job) -> None:
        self.recipe, self.job, self.inputs = recipe, job, PlacedInputs(job, recipe)
        self.observed: xr.DataArray | None = None
        self.realtime: xr.DataArray | None = None
        opened = [self._open("forecast", system) for system in recipe.forecast]
        if recipe.observations is not None:
            seen = self.inputs.dataset(
                "observations", recipe.observations, [recipe.variable], False
            )
            self.inputs.settle_on(seen if "station" in seen.dims else opened[0])
            self.observed = _only(self.inputs.placed("observations", recipe.observations, seen))
        self.systems: dict[str, xr.DataArray] = {}
        for system, dataset in zip(recipe.forecast, opened, strict=True):
            self.systems |= split_along(
                self._placed("forecast", system, dataset), "model", system.name or ""
            )
        if recipe.realtime is not None:
            self.realtime = self._placed(
                "realtime", recipe.realtime, self._open("realtime", recipe.realtime)
            )

    def backtest(self) -> None:
        recipe, observed = self.recipe, self.observed
        assert recipe.training is not None
        assert observed is not None
        entries = [
            _Entry(system, choice) for system in self.systems for choice in recipe.method or ()
        ]
        stems = file_stems([entry.label for entry in entries])
        prefixes = {
            entry: f"{stems[entry.label]}_" if len(entries) > 1 else "" for entry in entries
        }
        eligible = [entry for entry in entries if entry.system == self._realtime_system()]
        for entry, prefix in prefixes.items():
            self._claim(entry.choice.method, prefix)
        self.job.claim(*outlook.product_files(recipe.products))
        if self.realtime is not None:
            self._claim_realtime([entry.choice.method for entry in eligible])
        candidates = []
        for entry, prefix in prefixes.items():
            with self.job.stage(f"Backtesting {entry.label}"), blaming("method"):
                raw = self.systems[entry.system]
                outcome = gp.backtest(
                    entry.choice.method, raw, observed, recipe.training, with_status=True
                )
                candidates.append(self._finish(entry, outcome, raw, prefix))
        crps = self._verify(candidates, Sample.HELD_BACK)
        best = min(candidates, key=lambda candidate: crps[candidate.label])
        outlook.publish(self.job, recipe, best, observed, "", show=self.realtime is None)
        if self.realtime is not None:
            entry = min(eligible, key=lambda entry: crps[entry.label])
            self._apply_realtime(entry, self._fitted(entry))

    def fit(self) -> None:
        system, raw = self._one_system()
        entry = _Entry(system, (self.recipe.method or [])[0])
        self.job.claim(FIT)
        if self.realtime is not None:
            self._claim_realtime([entry.choice.method])
        fitted = self._fitted(entry)
        self._verify(
            [self._finish(entry, fitted.apply(raw, with_status=True), raw, None)], Sample.TRAINING
        )
        if self.realtime is not None:
            self._apply_realtime(entry, fitted)

    def apply(self) -> None:
        system, raw = self._one_system()
        with self.job.stage("Applying the fit"), blaming("fit"):
            fitted = _load_fit(self.job.input(str(self.recipe.fit)))
            self._claim(fitted.method, "")
            self.job.claim(*outlook.product_files(self.recipe.products))
            entry = _Entry(system, Choice.of(fitted.method))
            latest = self._finish(entry, fitted.apply(raw, with_status=True), raw, "")
        if self.observed is not None and _is_verified(raw, self.observed):
            self._verify([latest], Sample.STORED)
        outlook.publish(self.job, self.recipe, latest, self.observed, "")

    def _open(self, key: str, source: System) -> xr.Dataset:
        return self.inputs.dataset(key, source, [self.recipe.variable], True)

    def _placed(self, key: str, source: System, dataset: xr.Dataset) -> xr.DataArray:
        forecast = as_members(
            _only(self.inputs.placed(key, source, _at_leads(dataset, self.recipe)))
        )
        if key == "forecast" and self.observed is not None and self.recipe.mode != "apply":
            with blaming("observations"):
                gp.pair(forecast, self.observed)
        return forecast

    def _one_system(self) -> tuple[str, xr.DataArray]:
        if len(self.systems) > 1:
            raise RecipeError(f"forecast: only mode 'backtest' compares {listing(self.systems)}.")
        return next(iter(self.systems.items()))

    def _realtime_system(self) -> str:
        name = self.recipe.realtime and self.recipe.realtime.name
        if self.realtime is None or len(self.systems) == 1:
            return next(iter(self.systems))
        if name not in self.systems:
            raise RecipeError(
                f"realtime.name: say which system it is from: {listing(self.systems)}."
            )
        return str(name)

    def _claim(self, method: gp.Method, prefix: str) -> None:
        names = ["members.zarr", *["distribution.zarr"] * isinstance(method, Calibration)]
        self.job.claim(*(prefix + name for name in names))

    def _claim_realtime(self, methods: list[gp.Method]) -> None:
        self.job.claim(
            FIT, *(REALTIME + name for name in outlook.product_files(self.recipe.products))
        )
        for method in methods:
            self._claim(method, REALTIME)

    def _fitted(self, entry: _Entry) -> gp.Fitted:
        assert self.observed is not None
        with self.job.stage(f"Fitting {entry.label}"), blaming("method"):
            return self.job.store(
                entry.choice.method.fit(self.systems[entry.system], self.observed), FIT
            )

    def _apply_realtime(self, entry: _Entry, fitted: gp.Fitted) -> None:
        assert self.realtime is not None
        with self.job.stage("Applying the fit"), blaming("realtime"):
            outcome = fitted.apply(self.realtime, with_status=True)
            latest = self._finish(entry, outcome, self.realtime, REALTIME)
        outlook.publish(self.job, self.recipe, latest, self.observed, REALTIME)

    def _verify(self, candidates: list[Candidate], sample: Sample) -> dict[str, float]:
        assert self.observed is not None
        comparison = Comparison.of(candidates, self.observed, self.recipe.verify, sample)
        return verify(self.job, self.recipe, comparison)

    def _finish(
        self,
        entry: _Entry,
        outcome: tuple[Any, xr.DataArray],
        raw: xr.DataArray,
        prefix: str | None,
    ) -> Candidate:
        """Draw members from a distribution. Store both under `prefix`, if there is one."""

        def stored(result: Any, name: str) -> Any:
            return held(result) if prefix is None else self.job.store(result, prefix + name)

        result, status = outcome
        if isinstance(result, gp.Distribution):
            result, reorder = stored(result, "distribution.zarr"), self.recipe.reorder
            members = stored(
                gp.ecc(result, raw, sampling=reorder.sampling, seed=reorder.seed), "members.zarr"
            )
            status = result.fits["status"]
        else:
            if is_small(result):
                result, status = dask.compute(result, status)
            result = members = stored(result, "members.zarr")
        return Candidate(entry.label, result, members, status, raw, f"{entry.system} raw".strip())


def run_forecast(recipe: ForecastRecipe, job: Job) -> None:
    with job.stage("Reading"):
        run = _Run(recipe, job)
    {"backtest": run.backtest, "fit": run.fit, "apply": run.apply}[recipe.mode]()


def _only(dataset: xr.Dataset) -> xr.DataArray:
    return held(next(iter(dataset.data_vars.values())))


def _is_verified(forecast: xr.DataArray, observed: xr.DataArray) -> bool:
    """Whether the observations reach into a new forecast yet."""
    return bool(forecast["valid_time"].min() <= observed["time"].max())


def _at_leads(forecast: xr.Dataset, recipe: ForecastRecipe) -> xr.Dataset:
    if recipe.leads is None:
        return forecast
    available = lead_lengths(forecast)
    if absent := [lead for lead in recipe.leads if lead not in available]:
        raise RecipeError(
            f"leads: the forecast has no lead of {listing(absent)}; it has {listing(available)}."
        )
    return forecast.isel(lead=np.unique([available.index(lead) for lead in recipe.leads]))


def _load_fit(path: Path) -> gp.Fitted:
    fitted = gp.load(path)
    if not isinstance(fitted, gp.Fitted):
        raise InputError(f"{path} does not hold a fit. Name the {FIT} that mode 'fit' wrote.")
    return held(fitted)
