"""One run of a recipe: where it reads and writes, and what it has to tell."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gridpost as gp
from gridpost.core.errors import StoreError
from gridpost.io.store_swap import check_writable
from gridpost.workflows.report import Report

Stage = Callable[[str], AbstractContextManager[Any]]

# Data below this size is read once and held, as several stages use it.
HELD_BYTES = 2**28


@dataclass
class Job:
    """`stage` wraps each step of the work, so that the caller can show progress."""

    data: Path
    out: Path
    overwrite: bool = False
    stage: Stage = nullcontext
    report: Report = field(default_factory=Report)
    written: list[Path] = field(default_factory=list)

    def input(self, name: str) -> Path:
        return self.data / Path(name).expanduser()

    def outline(self, name: str | None) -> Path | None:
        return self.input(name) if name else None

    def claim(self, *names: str) -> None:
        """Check, before any work, that these outputs can be written."""
        for name in names:
            if (self.out / name).exists() and not self.overwrite:
                raise StoreError(
                    f"{self.out / name} exists. Pass --overwrite to replace it, or another --out."
                )
            if name.endswith(".zarr"):
                check_writable(self.out / name, self.overwrite)
        try:
            self.out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StoreError(f"Cannot create {self.out}: {error.strerror}.") from None

    def store(self, result: Any, name: str) -> Any:
        """Save a result and open it again, so that later steps read it and do not recompute it."""
        gp.save(result, self.out / name, overwrite=self.overwrite)
        self.written.append(self.out / name)
        return held(gp.load(self.out / name))

    def export(self, result: Any, name: str) -> None:
        gp.export(result, self.out / name, overwrite=self.overwrite)
        self.written.append(self.out / name)


def file_stems(labels: list[str]) -> dict[str, str]:
    """For each of a user's labels, a harmless and distinct part of a file name."""
    stems: dict[str, str] = {}
    for label in labels:
        stem = re.sub(r"[^\w-]+", "_", label).strip("_-")[:60] or "unnamed"
        is_taken = stem.casefold() in map(str.casefold, stems.values())
        stems[label] = f"{stem}_{len(stems) + 1}" if is_taken else stem
    return stems


def is_small(data: Any) -> bool:
    return getattr(data, "params", data).nbytes < HELD_BYTES


def held(data: Any) -> Any:
    """In memory if it is small, and otherwise as it is."""
    return data.compute() if is_small(data) else data
