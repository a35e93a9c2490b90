"""Training schemes: which past starts each forecast of a backtest may learn from."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from gridpost.core.description import Description
from gridpost.core.errors import InputError, require_count
from gridpost.core.times import date_keys


class Timeline(NamedTuple):
    """The dates of a forecast archive, with its starts in ascending order."""

    issued: np.ndarray  # (start,)
    observed_by: np.ndarray  # (lead, start): when the matching observation is complete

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


@dataclass(frozen=True)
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
