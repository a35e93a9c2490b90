"""Open the files that a recipe names, and bring them to its stations."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import xarray as xr

import gridpost as gp
from gridpost.core.errors import InputError, listing
from gridpost.core.model import space_dims
from gridpost.core.provenance import provenance_of
from gridpost.workflows.job import Job, held
from gridpost.workflows.recipe import blaming
from gridpost.workflows.schema import Files, ForecastFiles, SeriesFiles, StationFiles


@dataclass
class Inputs:
    job: Job
    stations: StationFiles | None

    @cached_property
    def station_list(self) -> xr.Dataset:
        assert self.stations is not None
        with blaming("stations"):
            return self.listed(self.stations)

    def listed(self, stations: Files) -> xr.Dataset:
        return gp.open_stations(self._paths(stations), **stations.keywords(Files))

    def terrain(self, key: str, source: SeriesFiles, is_forecast: bool) -> xr.DataArray:
        reader = gp.open_forecast if is_forecast else gp.open_series
        with blaming(f"{key} (lapse_rate needs its terrain)"):
            return reader(self._paths(source), variables="orog")["orog"]

    def variable(self, key: str, source: SeriesFiles, name: str) -> xr.DataArray:
        """One variable from the files under `key`."""
        dataset = self.dataset(key, source, [name], isinstance(source, ForecastFiles))
        return held(next(iter(dataset.data_vars.values())))

    def dataset(
        self, key: str, source: SeriesFiles, names: list[str] | None, is_forecast: bool
    ) -> xr.Dataset:
        """The files under `key`: aggregated if it says so, and at the stations if there are any."""
        reader = gp.open_forecast if is_forecast else gp.open_series
        keywords = source.keywords(ForecastFiles if is_forecast else SeriesFiles)
        with blaming(key):
            dataset = reader(self._paths(source), variables=names, **keywords)
            if self.stations is not None and space_dims(dataset) not in ((), ("station",)):
                terrain = None
                if self.stations.lapse_rate is not None and "orog" not in dataset:
                    terrain = self.terrain(key, source, is_forecast)
                dataset = gp.to_stations(
                    dataset,
                    self.station_list,
                    self.stations.interpolation,
                    lapse_rate=self.stations.lapse_rate,
                    orog=terrain,
                )
            elif self.stations is not None and "station" in dataset.dims:
                dataset = self._listed_stations(key, dataset)
            if source.aggregate is not None:
                dataset = gp.aggregate(dataset, **source.aggregate.model_dump())
        report = self.job.report
        report.inputs = list(dict.fromkeys(report.inputs + provenance_of(dataset)["inputs"]))
        return dataset

    def _paths(self, source: Files) -> list[Path]:
        return [self.job.input(name) for name in source.files]

    def _listed_stations(self, key: str, dataset: xr.Dataset) -> xr.Dataset:
        have, listed = dataset.indexes["station"], self.station_list.indexes["station"]
        if not have.isin(listed).any():
            raise InputError(
                f"none of its stations ({listing(have)}) is in the station list "
                f"({listing(listed)}). Use the same ids in both."
            )
        if (unlisted := have.difference(listed)).size:
            self.job.report.note(
                f"Left out of the {key}, as the station list lacks them: {listing(unlisted, 20)}."
            )
        return dataset.reindex(station=listed).assign_coords(self.station_list.coords)
