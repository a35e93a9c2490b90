"""Finds the public sample files, or says that synthetic data stands in for them.

`docs/getting-data.md` lists the files. Point GRIDPOST_TEST_DATA at the folder that holds `data/`.
"""

import os
import tempfile
from pathlib import Path

from gridpost.workflows import demo_arrays as synthetic
from gridpost.workflows.demo import prepare_demo

__all__ = ["demo", "find", "synthetic"]

_SHARED = Path(os.environ.get("GRIDPOST_TEST_DATA", Path(__file__).resolve().parents[2] / "shared"))
_SCRATCH = tempfile.TemporaryDirectory()


def find(*names: str) -> list[Path]:
    """The files, or none if any is absent."""
    paths = [_SHARED / "data" / name for name in names]
    if all(path.exists() for path in paths):
        print(f"Using real data: {', '.join(names)}")
        return paths
    print(f"Using synthetic data, in place of {', '.join(names)}")
    return []


def demo() -> Path:
    """A temporary folder with the files that `gridpost demo` writes."""
    print("Using the demo's synthetic data")
    return prepare_demo(Path(_SCRATCH.name)).parent
