"""Hand messages to ecCodes, and read their values."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache

import eccodes
import numpy as np
from cfgrib.messages import MISSING_VAUE_INDICATOR as MISSING_VALUE
from cfgrib.messages import Message

from gridpost.core.errors import ReadError
from gridpost.io.gridded.fields import FileVersion
from gridpost.io.gridded.grib import frames

ECCODES_LOCK = threading.RLock()


@contextmanager
def decoding(label: str) -> Iterator[None]:
    """Name the file in whatever ecCodes has to complain about."""
    try:
        yield
    except (eccodes.CodesInternalError, KeyError, ValueError) as error:
        raise ReadError(
            f"{label} has a GRIB message that cannot be decoded ({error}). Download it again."
        ) from None


def open_message(content: bytes) -> Message:
    return Message(eccodes.codes_new_from_message(content))


@dataclass(frozen=True)
class GribReader:
    file: FileVersion

    def read(self, keys: np.ndarray) -> np.ndarray:
        self.file.check()
        label, maps = self.file.label, np.empty((0, 0))
        with frames.mapped(self.file.path) as data, decoding(label), _decoding_lock():
            for index, key in enumerate(keys.tolist()):
                message = open_message(frames.message_of(data, frames.frame_at(data, key, label)))
                values = eccodes.codes_get_values(message.codes_id)
                if not index:
                    maps = np.empty((keys.size, values.size))
                maps[index] = values
            del message  # released while the lock is held
        maps[maps == MISSING_VALUE] = np.nan
        return maps


@cache
def _decoding_lock() -> AbstractContextManager:
    """Only a build of ecCodes with thread support may decode on several threads at once."""
    enabled = eccodes.codes_get_features(eccodes.CODES_FEATURES_ENABLED).split()
    return nullcontext() if "ECCODES_THREADS" in enabled else ECCODES_LOCK
