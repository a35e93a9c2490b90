"""Whole recipes, from synthetic files to Zarr, on local workers of 2 GB.

Sizes are those of the values as float32. The large runs need 40 GB of free disk, which TMPDIR can
point at; `bench_batch.py 0.3 3` runs other sizes.
"""

from measure import report  # isort: skip

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from archives import forecast_archive, projection_archive

FIT_BOUND = 'method = { name = "BMA" }'


def run(folder, workers=2):
    """Seconds, and the peak of the memory of all processes together."""
    shutil.rmtree(folder / "out", ignore_errors=True)
    command = [Path(sys.executable).with_name("gridpost"), "run", "recipe.toml"]
    command += ["--scheduler", "local", "--workers", str(workers), "--memory", "2GB"]
    environment = {key: value for key, value in os.environ.items() if key != "DASK_SCHEDULER"}
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.2)
    if process.returncode:
        sys.exit(f"The run in {folder} failed.")
    return time.perf_counter() - started, peak / 1e9


def measured(archive, gigabytes):
    with tempfile.TemporaryDirectory() as folder:
        archive(Path(folder), gigabytes)
        return run(Path(folder))


def growth(title, archive, small, large):
    measured(archive, 0.05)  # compiles the kernels
    (before, low), (after, high) = (measured(archive, size) for size in (small, large))
    report(
        f"{title}, {large:g} GB",
        f"{after:.0f} s, {high:.2f} GB",
        f"itself at {small:g} GB: {before:.0f} s, {low:.2f} GB",
        f"{after / before:.1f} times the time, {high / low:.2f} times the memory",
    )


def two_workers():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for gigabytes in (0.0005, 0.02):  # the first compiles the kernels
            forecast_archive(folder, gigabytes)
            lines = (folder / "recipe.toml").read_text().splitlines()
            lines = [FIT_BOUND if line.startswith("method") else line for line in lines]
            (folder / "recipe.toml").write_text("\n".join(lines))
            two, _ = run(folder)
        one, _ = run(folder, workers=1)
    title = "Rolling BMA, 51 members, 49,000 fits, GRIB2 to Zarr and report, 2 workers"
    report(title, f"{two:.0f} s", f"1 worker: {one:.0f} s", f"{one / two:.2f} times faster")


if __name__ == "__main__":
    sizes = [float(size) for size in sys.argv[1:]] or [1, 10]
    growth("EMOS with ECC, 51 members, GRIB2 to Zarr and report", forecast_archive, *sizes)
    growth("Quantile delta mapping, daily NetCDF to Zarr and report", projection_archive, *sizes)
    two_workers()
