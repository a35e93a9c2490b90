import numpy as np
import pytest
import xarray as xr
from scipy import stats

import gridpost as gp
from tests.synthetic import with_gaps


@pytest.mark.parametrize("decimals", [1, 12])
@pytest.mark.parametrize("size", [6, 12, 30, 200])
def test_wilcoxon_matches_scipy(size, decimals):
    values = np.random.default_rng(size).normal(0.3, 1, (4, size)).round(decimals)
    first = with_gaps(xr.DataArray(values, dims=["lead", "init"]), 0.1)
    found = gp.scores.wilcoxon(first.chunk(init=5), xr.zeros_like(first), preserve_dims="lead")
    for row, ours in zip(first.values, found.to_dataframe().to_dict("records"), strict=True):
        row = row[~np.isnan(row)]
        peer = stats.wilcoxon(row)
        assert list(ours.values()) == pytest.approx([*peer, row.mean(), row.size])


def test_equal_scores_do_not_differ():
    scores = xr.DataArray(np.arange(100.0), dims="init")
    assert gp.scores.wilcoxon(scores, scores)["p_value"] == 1
    with pytest.raises(gp.GridpostError, match="preserve_dims"):
        gp.scores.wilcoxon(scores.mean(), scores.mean())
