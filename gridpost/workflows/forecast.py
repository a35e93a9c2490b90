"""The `forecast` workflow: backtest a method, fit it, or apply a stored fit."""

from pathlib import Path

import numpy as np
import xarray as xr

import gridpost as gp
from gridpost.core.errors import InputError, RecipeError, listing
from gridpost.core.intervals import lead_lengths
from gridpost.plot.outlines import outline_lines
from gridpost.workflows import outlook
from gridpost.workflows.comparison import Candidate, Comparison, Sample
from gridpost.workflows.forecast_recipe import ForecastRecipe
from gridpost.workflows.inputs import Inputs
from gridpost.workflows.job import Job
from gridpost.workflows.recipe import blaming
from gridpost.workflows.verification import verify

FIT = "fit.zarr"
REALTIME = "realtime_"


def run_forecast(recipe: ForecastRecipe, job: Job) -> None:
    fits = recipe.mode == "fit" or recipe.realtime is not None
    prefixes = [""] * (recipe.mode != "fit") + [REALTIME] * (recipe.realtime is not None)
    job.claim(*[FIT] * fits, *(name for prefix in prefixes for name in _outputs(recipe, prefix)))
    with job.stage("Reading"):
        forecast, observed, realtime = _read(recipe, job)

    if recipe.fit is not None:
        with job.stage("Applying the fit"), blaming("fit"):
            fitted = _load_fit(job.input(recipe.fit))
            latest = _finish(recipe, job, fitted.method, fitted.apply(forecast), forecast, "")
        if observed is not None and _overlap(forecast, observed):
            verify(job, recipe, Comparison.of([latest], observed, recipe.verify, Sample.STORED))
        outlook.publish(job, recipe, latest, observed, "")
        return

    method = recipe.method
    assert method is not None
    assert observed is not None
    with blaming("observations"):
        gp.pair(forecast, observed)
    if recipe.training is not None:
        with job.stage("Backtesting"), blaming("method"):
            result = gp.backtest(method, forecast, observed, recipe.training)
            past = _finish(recipe, job, method, result, forecast, "")
        verify(job, recipe, Comparison.of([past], observed, recipe.verify, Sample.HELD_BACK))
        outlook.publish(job, recipe, past, observed, "", show=realtime is None)
    if fits:
        with job.stage("Fitting"), blaming("method"):
            fitted = job.store(method.fit(forecast, observed), FIT)
    if recipe.mode == "fit":
        trained = _finish(recipe, job, method, fitted.apply(forecast), forecast, None)
        verify(job, recipe, Comparison.of([trained], observed, recipe.verify, Sample.TRAINING))
    if realtime is not None:
        with job.stage("Applying the fit"), blaming("realtime"):
            latest = _finish(recipe, job, method, fitted.apply(realtime), realtime, REALTIME)
        outlook.publish(job, recipe, latest, observed, REALTIME)


def _outputs(recipe: ForecastRecipe, prefix: str) -> list[str]:
    names = ["distribution.zarr", "members.zarr", *outlook.product_files(recipe.products)]
    return [prefix + name for name in names]


def _read(
    recipe: ForecastRecipe, job: Job
) -> tuple[xr.DataArray, xr.DataArray | None, xr.DataArray | None]:
    if recipe.outline is not None:
        with blaming("outline"):
            outline_lines(job.input(recipe.outline))
    inputs, name = Inputs(job, recipe.stations), recipe.variable
    forecast = _at_leads(inputs.variable("forecast", recipe.forecast, name), recipe)
    observed = realtime = None
    if recipe.observations is not None:
        observed = inputs.variable("observations", recipe.observations, name)
    if recipe.realtime is not None:
        realtime = _at_leads(inputs.variable("realtime", recipe.realtime, name), recipe)
    return forecast, observed, realtime


def _finish(
    recipe: ForecastRecipe,
    job: Job,
    method: gp.Method,
    result: gp.Distribution,
    raw: xr.DataArray,
    prefix: str | None,
) -> Candidate:
    """Draw members, and store them and the distribution under `prefix`, if there is one."""
    if prefix is not None:
        result = job.store(result, f"{prefix}distribution.zarr")
    members = gp.ecc(result, raw, sampling=recipe.reorder.sampling, seed=recipe.reorder.seed)
    if prefix is not None:
        members = job.store(members, f"{prefix}members.zarr")
    return Candidate(type(method).__name__, result, members, raw)


def _overlap(forecast: xr.DataArray, observed: xr.DataArray) -> bool:
    """Whether a new forecast has been verified yet, in part."""
    return bool(forecast["valid_time"].min() <= observed["time"].max())


def _at_leads(forecast: xr.DataArray, recipe: ForecastRecipe) -> xr.DataArray:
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
    return fitted.compute()
