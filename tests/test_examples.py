"""The examples in docstrings, the README and the manual run as they are written."""

import doctest
import re
import shutil

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import gridpost as gp
from tests.conftest import ROOT
from tests.synthetic import ensemble

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (gp, gp.scores, gp.plot)
    for name in module.__all__
    if callable(getattr(module, name))
}
# The other pages open files that only their readers have.
RUNNABLE_PAGES = ["calibration", "correction", "data-model", "scores", "store", "subdaily"]


@pytest.fixture
def names(tmp_path, monkeypatch):
    """What the examples take for granted."""
    monkeypatch.chdir(tmp_path)
    mpl.use("agg")
    forecast, observed = ensemble(starts=800, leads=(24, 48, 72))
    places = {"lat": ("station", [35.0, 36, 37]), "lon": ("station", [50.0, 52, 51])}
    data = {"forecast": forecast.assign_coords(places), "observed": observed}
    yield {"gp": gp, "np": np, "xr": xr, "model": observed * 1.3 + 2, **data}
    plt.close("all")


def python_blocks(page):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    assert blocks
    return blocks


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_examples(name, names):
    tests = doctest.DocTestFinder().find(PUBLIC[name], globs=names)
    assert PUBLIC[name].__doc__
    assert sum(doctest.DocTestRunner().run(test).failed for test in tests) == 0


@pytest.mark.parametrize("page", RUNNABLE_PAGES)
def test_manual_examples(page, names):
    for block in python_blocks(ROOT / "docs" / f"{page}.md"):
        exec(block, names)


def test_the_readme_example(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo, tmp_path / "demo"))
    exec(python_blocks(ROOT / "README.md")[0], {})
    assert gp.load("members.zarr").sizes["member"] == 21
