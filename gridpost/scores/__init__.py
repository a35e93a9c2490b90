"""Verification. Scores pair forecast and observations themselves, and stay lazy."""

from gridpost.scores.multivariate import energy_score, variogram_score
from gridpost.scores.probabilistic import crps
from gridpost.scores.significance import wilcoxon

__all__ = ["crps", "energy_score", "variogram_score", "wilcoxon"]
