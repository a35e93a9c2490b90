import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.optimize import minimize
from scipy.special import softmax

import gridpost as gp
from tests.reference import log_likelihood
from tests.synthetic import amounts, ensemble, with_gaps

ONE = {"leads": [24], "stations": 1}


def uneven(starts=150, **options):
    """Members 1 and 3 are good, and the others mostly noise."""
    forecast, observed = ensemble(starts, members=5, **options)
    noise = np.random.default_rng(1).normal(size=forecast.shape) * np.c_[[4, 0, 5, 0, 6]]
    names = ("member", list("abcde"))
    return forecast.copy(data=forecast.values + noise).assign_coords(member_name=names), observed


@pytest.mark.parametrize("seed", range(4))
def test_the_likelihood_is_no_lower_than_plain_em_reaches(seed):
    forecast, observed = ensemble(50, members=8, seed=seed, **ONE)
    x, y = forecast.values[:, 0, :, 0], observed.values[1:, 0]
    squares = np.column_stack([(y - np.polyval(np.polyfit(c, y, 1), c)) ** 2 for c in x.T])
    weight, variance = np.full(8, 1 / 8), y.var()
    for _ in range(4000):
        joint = weight * np.exp(-0.5 * squares / variance) / np.sqrt(2 * np.pi * variance)
        posterior = joint / joint.sum(1, keepdims=True)
        weight, variance = posterior.mean(0), (posterior * squares).sum() / y.size
    dist = gp.BMA().fit(forecast, observed).apply(forecast)
    assert log_likelihood(dist, observed) == pytest.approx(np.log(joint.sum(1)).sum(), abs=1e-4)


@pytest.mark.parametrize("family", ["normal", "gamma", "gamma0"])
def test_with_missing_members_no_nearby_fit_is_better(family):
    options = {"starts": 120, "members": 4, **ONE}
    kind = "wind" if family == "gamma" else "rain"
    forecast, observed = ensemble(**options) if family == "normal" else amounts(kind, **options)
    forecast = with_gaps(forecast, 0.2)
    fitted = gp.BMA(family).fit(forecast, observed)
    best, rng = log_likelihood(fitted.apply(forecast), observed), np.random.default_rng(0)
    for _ in range(20):
        params = fitted.params.copy(deep=True)
        params["weight"] += 0.01 * rng.random(params["weight"].shape)
        params["weight"] /= params["weight"].sum("member")
        params["c0"] *= 1 + 0.02 * rng.normal()
        assert log_likelihood(gp.Fitted(fitted.method, params).apply(forecast), observed) < best


def test_calm_wind_counts_as_less_than_the_anemometer_needs():
    forecast, observed = amounts("wind", starts=200, members=3, **ONE)
    observed = observed.where(observed > 3, 0.0)
    params = gp.BMA("gamma", calm=3.0).fit(forecast, observed).params.squeeze()
    x, y = forecast.values[:, 0, :, 0], observed.values[1:]
    mean = params["a0"].values + params["a1"].values * x

    def loss(weight, c):
        sd = c[0] + c[1] * x
        peer = stats.gamma(mean**2 / sd**2, scale=sd**2 / mean)
        return -np.log(np.where(y == 0, peer.cdf(3.0), peer.pdf(y)) @ weight).sum()

    found = minimize(lambda p: loss(softmax(p[:3]), p[3:] ** 2), [0, 0, 0, 1, 0.2])
    assert (y == 0).sum() > 10
    assert (
        loss(params["weight"].values, [params["c0"].item(), params["c1"].item()])
        <= found.fun + 1e-6
    )


def test_missing_members_give_up_their_weight():
    forecast, observed = uneven(**ONE)
    fitted = gp.BMA().fit(forecast, observed)
    weight = fitted.params["weight"].values.ravel()[1:] + 1e-4
    dist = fitted.apply(forecast.where(forecast["member"] > 0))
    np.testing.assert_allclose(dist.params["weight"][0].squeeze(), [0, *weight / weight.sum()])
    assert fitted.apply(forecast * np.nan).median().isnull().all()
    never = gp.BMA().fit(forecast.where(forecast["member"] != 1), observed)
    assert never.params["weight"].sel(member=1) == 0
    assert never.apply(forecast).mean().notnull().all()


@pytest.mark.parametrize(
    "method",
    [gp.BMA(), gp.BMA(groups=dict(zip("abcde", "xyxyz", strict=True))), gp.EMOS(groups="each")],
)
def test_members_are_matched_by_name(method):
    forecast, observed = uneven()
    fitted = method.fit(forecast, observed)
    renumbered = forecast.isel(member=[4, 1, 3]).assign_coords(member=[0, 1, 2])
    expected = fitted.apply(forecast.where(forecast["member"].isin([1, 3, 4]))).mean()
    xr.testing.assert_allclose(fitted.apply(renumbered).mean(), expected)
    with pytest.warns(gp.GridpostWarning, match="not for z, which are left out"):
        fitted.apply(forecast.assign_coords(member_name=("member", list("abcdz"))))
    with pytest.raises(gp.GridpostError, match="same names"):
        fitted.apply(forecast.assign_coords(member_name=("member", list("vwxyz"))))


def test_exchangeable_members_share_coefficients_and_may_be_more():
    forecast, observed = uneven()
    dist = gp.BMA(groups="all").fit(forecast.isel(member=[0, 1]), observed).apply(forecast)
    np.testing.assert_allclose(dist.params["weight"], 0.2)
    grouped = gp.BMA(groups=list("xyxyx")).fit(forecast, observed)
    assert (grouped.params["weight"].sel(group="y") > 0.8).all()
    weight = grouped.apply(forecast).params["weight"]
    np.testing.assert_allclose(weight.isel(component=1), weight.isel(component=3))
    with pytest.raises(gp.GridpostError, match="2 labels, but forecast has 5 members"):
        gp.BMA(groups=["x", "y"]).fit(forecast, observed)


def test_more_members_than_cases_still_converge():
    forecast, observed = ensemble(30, members=80, **ONE)
    fitted = gp.BMA().fit(forecast, observed)
    assert fitted.params["status"].item() == gp.Status.OK
    assert float(fitted.params["weight"].sum()) == pytest.approx(1)


def test_selection_keeps_the_good_members():
    forecast, observed = uneven()
    selection = gp.select_members(gp.BMA(), forecast, observed, gp.Rolling(60), keep=2)
    weight = selection.full.fits["weight"].transpose(..., "member").values.reshape(-1, 5)
    weight = weight[np.isfinite(weight[:, 0])]
    assert selection.members == [1, 3]
    np.testing.assert_allclose(selection.ranking["mean_weight"], weight.mean(0))
    largest = np.bincount(weight.argmax(1), minlength=5) / len(weight)
    np.testing.assert_allclose(selection.ranking["largest_share"], largest)
    scores = [float(gp.scores.crps(d, observed)) for d in (selection.full, selection.reduced)]
    assert selection.crps.values == pytest.approx(scores)
    assert scores[1] < 1.01 * scores[0]
    labels = gp.plot.member_weights(selection.ranking, keep=2).axes[0].get_yticklabels()
    assert {label.get_text() for label in labels[:2]} == {"b", "d"}


def test_selection_says_what_it_needs():
    forecast, observed = uneven()
    with pytest.raises(gp.GridpostError, match="keep is 6, but forecast has 5"):
        gp.select_members(gp.BMA(), forecast, observed, gp.Rolling(60), keep=6)
    with pytest.raises(gp.GridpostError, match="groups=None"):
        gp.rank_members(gp.EMOS().fit(forecast, observed))
    with pytest.raises(gp.GridpostError, match="No fit was trained"):
        gp.select_members(gp.BMA(), forecast, observed, gp.Rolling(600), keep=2)
