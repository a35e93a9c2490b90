"""Put a store in place whole, or not at all."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridpost.core.errors import StoreError


@contextmanager
def staged(target: Path, overwrite: bool) -> Iterator[Path]:
    """A hidden folder beside `target` to write in. It takes the target's name on success."""
    target = target.resolve()
    staging = target.with_name(f".{target.name}.partial-{uuid.uuid4().hex[:8]}")
    try:
        check_writable(target, overwrite)
        target.parent.mkdir(parents=True, exist_ok=True)
        yield staging
        check_writable(target, overwrite)  # a long write leaves time for another to finish
        _swap(staging, target)
    except OSError as error:
        raise StoreError(f"Could not write {target}: {error}. Nothing was replaced.") from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def check_writable(target: Path, overwrite: bool) -> None:
    existing = current_location(target)
    if not existing.exists() or (existing.is_dir() and not any(existing.iterdir())):
        return
    if not any((existing / name).is_file() for name in ("zarr.json", ".zgroup")):
        raise StoreError(f"{target} exists and is not a Zarr store. Choose another path.")
    if not overwrite:
        raise StoreError(f"{target} exists. Pass overwrite=True to replace it.")


def current_location(target: Path) -> Path:
    """Where the store is: under its name, unless a process was killed between two renames."""
    aside = _aside(target.resolve())
    return aside if aside.exists() and not target.exists() else target


def _aside(target: Path) -> Path:
    return target.parent / f".{target.name}.replaced"


def _swap(staging: Path, target: Path) -> None:
    aside = _aside(target)
    if target.exists():
        shutil.rmtree(aside, ignore_errors=True)
        target.rename(aside)
    try:
        staging.rename(target)
    except BaseException:
        if aside.exists() and not target.exists():
            aside.rename(target)
        raise
    # Renamed first, so that a half-deleted store can never be taken for the old one.
    if aside.exists():
        aside.rename(staging)
