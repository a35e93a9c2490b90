"""Ensemble scores on synthetic data, against np.sort, properscoring and scoringrules."""

from measure import best_seconds, peak_megabytes, report  # isort: skip

import numpy as np
import properscoring
import scoringrules
import xarray as xr

import gridpost as gp

CASES, MEMBERS = 1_000_000, 51


def crps(rng):
    members, truth = rng.normal(size=(CASES, MEMBERS)), rng.normal(size=CASES)
    inputs = xr.DataArray(members, dims=["case", "member"]), xr.DataArray(truth, dims="case")

    def job():
        return gp.scores.crps(*inputs)

    def peer_job():
        return properscoring.crps_ensemble(truth, members).mean()

    np.testing.assert_allclose(job(), peer_job())
    ours, peer, sort = map(best_seconds, (job, peer_job, lambda: np.sort(members)))
    report(
        f"Ensemble CRPS, {CASES:,} cases of {MEMBERS} members",
        f"{ours:.2f} s, {peak_megabytes(job):.0f} MB beyond the input",
        f"properscoring: {peer:.2f} s; np.sort: {sort:.2f} s",
        f"{peer / ours:.1f} times faster; {ours / sort:.1f} times the sort",
    )


def multivariate(rng, cases, stations):
    members = rng.normal(size=(cases, MEMBERS, stations))
    truth = rng.normal(size=(cases, stations))
    inputs = (
        xr.DataArray(members, dims=["case", "member", "station"]),
        xr.DataArray(truth, dims=["case", "station"]),
    )
    for name, score, peer_score, options in (
        ("Energy", gp.scores.energy_score, scoringrules.es_ensemble, {}),
        ("Variogram", gp.scores.variogram_score, scoringrules.vs_ensemble, {"p": 0.5}),
    ):

        def job(score=score):
            return score(*inputs)

        def peer_job(score=peer_score, options=options):
            return score(truth, members, backend="numba", **options).mean()

        np.testing.assert_allclose(job(), peer_job())
        ours, peer = best_seconds(job), best_seconds(peer_job)
        report(
            f"{name} score, {cases:,} cases of {stations} stations",
            f"{ours:.3f} s",
            f"scoringrules (numba): {peer:.3f} s",
            f"{peer / ours:.1f} times faster",
        )


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    crps(generator)
    multivariate(generator, 20_000, 2)
    multivariate(generator, 2_000, 30)
