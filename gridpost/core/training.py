"""Training schemes: which past starts each forecast of a backtest may learn from."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from gridpost.core.description import Description
from gridpost.core.errors import InputError, require_count, require_share
from gridpost.core.times import date_keys, date_parts


class Timeline(NamedTuple):
    """The dates of a forecast archive, with its starts in ascending order."""

    issued: np.ndarray  # (start,)
    observed_by: np.ndarray  # (lead, start): when the matching observation is complete
    observed: np.ndarray  # (start,): whether it falls within the span of the observations

    def known(self) -> np.ndarray:
        """(lead, start): how many of the earliest starts were verified when this one was issued."""
        issued = date_keys(self.issued)
        counts = [np.searchsorted(done, issued, "right") for done in date_keys(self.observed_by)]
        # At lead 0 a start's own observation exists already, but is the very thing forecast.
        return np.minimum(counts, np.arange(issued.size))


class Windows(NamedTuple):
    """Training sets as integer indices into the starts."""

    ranges: np.ndarray  # (lead, fit, range, 2): half-open ranges, oldest first
    fit_of_start: np.ndarray  # (start,): the fit that each start uses, or -1
    latest: int = 0  # keep only this many of the latest usable starts; 0 keeps all
    minimum: int = 1  # with fewer usable starts, leave the fit untrained

    @classmethod
    def everything(cls, timeline: Timeline) -> "Windows":
        leads, starts = timeline.observed_by.shape
        return cls(np.tile([0, starts], (leads, 1, 1, 1)), np.zeros(starts, int))


class Training(Description, ABC):
    """A rule that picks the training cases of each forecast."""

    @abstractmethod
    def _windows(self, timeline: Timeline) -> Windows: ...


@dataclass(frozen=True, repr=False)
class Rolling(Training):
    """Train on the latest starts whose observation was complete when the forecast started.

    Only starts with a usable pair count, so gaps lengthen the window and do not thin it.

    Args:
        starts: The length of the window.
        min_starts: Give a forecast once this many starts are known. By default the window
            must be full.

    Example:
        >>> gp.Rolling(50, min_starts=20)
        Rolling(starts=50, min_starts=20)
    """

    starts: int
    _: KW_ONLY
    min_starts: int | None = None

    def __post_init__(self) -> None:
        self._set("starts", require_count("starts", self.starts))
        if self.min_starts is not None:
            self._set("min_starts", require_count("min_starts", self.min_starts))
            if self.min_starts > self.starts:
                raise InputError(f"min_starts cannot exceed the window of {self.starts} starts.")

    def _windows(self, timeline: Timeline) -> Windows:
        known = timeline.known()
        ranges = np.stack([np.zeros_like(known), known], axis=-1)[:, :, np.newaxis]
        own_fit = np.arange(timeline.issued.size)
        return Windows(ranges, own_fit, self.starts, self.min_starts or self.starts)


@dataclass(frozen=True, repr=False)
class Split(Training):
    """Train on the first years, and test on all that come after.

    Args:
        share: Of the years that have both model output and observations, from 0 to 1. It is
            rounded to whole years. A forecast belongs to the year of its start.

    Example:
        >>> tested = gp.backtest(gp.LinearScaling(), model, observed, gp.Split(0.7))
        >>> int(tested.dropna("time")["time"].dt.year[0])
        2022
    """

    share: float = 0.7

    def __post_init__(self) -> None:
        self._set("share", require_share("share", self.share))

    def _windows(self, timeline: Timeline) -> Windows:
        year = date_parts(timeline.issued).year
        years = np.unique(year[timeline.observed])
        count = int(self.share * years.size + 0.5 + 1e-9)
        if not 0 < count < years.size:
            raise InputError(
                f"Split({self.share}) of the {years.size} year(s) with observations leaves none to "
                f"{'test' if count else 'train'} on. Use more years, or gp.Rolling."
            )
        first, stop = np.searchsorted(year, [years[0], years[count]])
        ranges = np.tile([first, stop], (len(timeline.observed_by), 1, 1, 1))
        return Windows(ranges, np.where(np.arange(year.size) < stop, -1, 0))


@dataclass(frozen=True, repr=False)
class LeaveYearOut(Training):
    """Train each year's cases on all other years, later ones too.

    This makes the most of a short hindcast, but is not what could have been done at the time. A
    forecast belongs to the year of its start.

    Example:
        >>> dist = gp.backtest(gp.EMOS("normal"), forecast, observed, gp.LeaveYearOut())
        >>> bool(dist.mean().notnull().all())
        True
    """

    def _windows(self, timeline: Timeline) -> Windows:
        year = date_parts(timeline.issued).year
        years, firsts, fit_of_start = np.unique(year, return_index=True, return_inverse=True)
        if np.unique(year[timeline.observed]).size < 2:
            raise InputError("LeaveYearOut needs two years with observations. Use gp.Rolling.")
        low, high = np.flatnonzero(timeline.observed)[[0, -1]]
        stops = np.append(firsts[1:], year.size)
        edges = np.stack([0 * years, firsts, stops, 0 * years + year.size], axis=1).clip(
            low, high + 1
        )
        return Windows(
            np.tile(edges.reshape(-1, 2, 2), (len(timeline.observed_by), 1, 1, 1)), fit_of_start
        )
