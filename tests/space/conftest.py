import os
import shutil
import subprocess

import pytest
import xarray as xr


@pytest.fixture
def cdo(tmp_path):
    """Run one CDO operator on a file, in double precision, and return what it writes."""
    if shutil.which("cdo") is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("CDO is not installed: apt-get install cdo")

    def run(operator, source, grid=None):
        if grid is not None:
            lines = ["gridtype = lonlat"]
            for axis, values in (("x", grid["lon"].values), ("y", grid["lat"].values)):
                lines += [f"{axis}size = {len(values)}"]
                lines += [f"{axis}vals = {' '.join(map(str, values))}"]
            (tmp_path / "grid.txt").write_text("\n".join(lines) + "\n")
            operator += ",grid.txt"
        command = ["cdo", "-s", "-O", "-f", "nc", "-b", "F64", operator, str(source), "out.nc"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        return xr.load_dataset(tmp_path / "out.nc", decode_times=False)

    return run
