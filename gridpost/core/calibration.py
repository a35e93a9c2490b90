"""The road from a calibration method to its kernels.

A method supplies three things: the predictors of a case, a kernel that fits many windows, and a
kernel that turns predictors and coefficients into a distribution. The rest happens here. Members
are reduced to predictors first, so that only these are rechunked to whole histories.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gridpost.core.blocks import Operand, Output, run_kernel
from gridpost.core.distribution import Distribution
from gridpost.core.matching import require_same_space, take, with_coords_of
from gridpost.core.method import (
    FIT_NAMES,
    STATUS_ATTRS,
    Method,
    Outcome,
    as_fitted_variable,
    describe_variable,
    mark_untrained,
    params_for,
)
from gridpost.core.model import (
    float_type,
    in_model_order,
    require_array,
    require_dims,
    with_forecast_axes,
    without_members,
)
from gridpost.core.pairing import pair, timeline_of
from gridpost.core.pooling import PLACE, Pool, Pooling
from gridpost.core.provenance import with_step
from gridpost.core.training import Timeline, Training, Windows

PREDICTOR, COEFFICIENT = "predictor", "coefficient"


class Calibration(Method[Distribution]):
    """A method that learns a predictive distribution from pairs of ensemble and observation."""

    pool: Pool

    @abstractmethod
    def _predictors(self, forecast: xr.DataArray) -> xr.DataArray:
        """What the kernels need of each case, along `PREDICTOR` in place of `member`."""

    @abstractmethod
    def _coefficient_names(self) -> list[str]: ...

    @abstractmethod
    def _fit_kernel(self) -> Callable[..., Any]:
        """A kernel with the arguments and results of `kernels.emos.fit_emos`."""

    @abstractmethod
    def _apply_kernel(self) -> Callable[..., Any]:
        """A kernel from (case, predictor) and (case, coefficient) to the family's parameters."""

    @abstractmethod
    def _family(self) -> type[Distribution]: ...

    def _fit(self, forecast: xr.DataArray, observed: xr.DataArray) -> xr.Dataset:
        ensemble = _as_ensemble(forecast)
        fits, _ = self._train(ensemble, self._predictors(ensemble), observed, Windows.everything)
        fits = with_coords_of(fits.isel(fit=0), without_members(ensemble))
        fits.attrs = describe_variable(forecast)
        return with_step(fits, type(self).__name__, self.settings, forecast, observed)

    def _apply(self, params: xr.Dataset, forecast: xr.DataArray) -> Outcome[Distribution]:
        ensemble = as_fitted_variable(_as_ensemble(forecast), params)
        if self.pool != "all":
            require_same_space(params, ensemble, FIT_NAMES)
        fits = params_for(params, without_members(ensemble), own_dims=[])
        result = self._predict(ensemble, self._predictors(ensemble), fits)
        return _outcome(result._with_step("apply", {}, params, forecast), forecast)

    def _backtest(
        self, forecast: xr.DataArray, observed: xr.DataArray, training: Training
    ) -> Outcome[Distribution]:
        ensemble = _as_ensemble(forecast)
        predictors = self._predictors(ensemble)
        fits, fit_of_start = self._train(ensemble, predictors, observed, training._windows)
        fits = mark_untrained(take(fits, "fit", fit_of_start)).rename(fit="init")
        fits = with_coords_of(fits, without_members(ensemble))
        settings = {"method": self._record(), "training": training._record()}
        result = self._predict(ensemble, predictors, fits)
        return _outcome(result._with_step("backtest", settings, forecast, observed), forecast)

    def _train(
        self,
        ensemble: xr.DataArray,
        predictors: xr.DataArray,
        observed: xr.DataArray,
        scheme: Callable[[Timeline], Windows],
    ) -> tuple[xr.Dataset, np.ndarray]:
        """All fits of a scheme along `fit`, and which of them each start uses."""
        cases = without_members(ensemble)
        truth = pair(ensemble, observed)[1].astype(np.float64)
        truth = xr.DataArray(truth.variable.set_dims(dict(cases.sizes)))
        order = np.argsort(ensemble["init"].values)
        windows = scheme(timeline_of(cases.isel(init=order), observed))
        pooling = Pooling.of(self.pool, cases)
        names, fits = self._coefficient_names(), {"fit": windows.ranges.shape[1]}
        ranges = xr.DataArray(windows.ranges.astype(np.int32), dims=["lead", "fit", "range", "end"])
        results = run_kernel(
            partial(self._fit_kernel(), latest=windows.latest, minimum=windows.minimum),
            [
                Operand(
                    pooling.gather(take(predictors, "init", order)), ["init", PLACE, PREDICTOR]
                ),
                Operand(pooling.gather(take(truth, "init", order)), ["init", PLACE]),
                Operand(ranges, ranges.dims[1:]),
            ],
            [
                Output(fits | {COEFFICIENT: len(names)}, np.float64),
                Output(fits, np.int32),
                Output(fits, np.int8),
            ],
        )
        coefficients, count, status = map(pooling.scatter, results)
        params = coefficients.assign_coords({COEFFICIENT: names}).to_dataset(COEFFICIENT)
        params["sample_count"] = count.assign_attrs(long_name="training cases")
        params["status"] = status.assign_attrs(STATUS_ATTRS)
        return params, windows.fit_of_start[np.argsort(order)]

    def _predict(
        self, ensemble: xr.DataArray, predictors: xr.DataArray, fits: xr.Dataset
    ) -> Distribution:
        family, dtype = self._family(), float_type(ensemble)
        coefficients = fits[self._coefficient_names()].to_dataarray(COEFFICIENT)
        values = run_kernel(
            self._apply_kernel(),
            [Operand(predictors, [PREDICTOR]), Operand(coefficients, [COEFFICIENT])],
            [Output({}, np.float64) for _ in family.parameter_names],
        )
        params = xr.Dataset(
            {
                name: value.variable.astype(dtype, copy=False)
                for name, value in zip(family.parameter_names, values, strict=True)
            }
        )
        params = in_model_order(with_coords_of(params, without_members(ensemble)))
        return family._build(params, ensemble, in_model_order(fits))


def _as_ensemble(forecast: xr.DataArray) -> xr.DataArray:
    require_dims(require_array(forecast, "forecast"), "forecast", "member")
    return with_forecast_axes(forecast)


def _outcome(result: Distribution, forecast: xr.DataArray) -> Outcome[Distribution]:
    result = result.isel({dim: 0 for dim in ("init", "lead") if dim not in forecast.dims})
    assert result.fits is not None
    return Outcome(result, result.fits["status"])
