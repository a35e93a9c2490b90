"""Places taken as a cloud of points on the sphere: closest neighbours, and the area covered."""

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, KDTree, QhullError

from gridpost.space.places import SINGLE_ROUNDING, Places, unit_vectors
from gridpost.space.rectilinear import Axis

# Moves a point by under a millimetre, so that ties fall the same way in any order of the source.
_TIE_BREAK = 1e-11 * np.array([1, np.sqrt(2), np.pi])
_SPACING_SAMPLE = 100_000
_SURROUNDING = 8


class Cloud:
    """The places that have a known position, in a search tree."""

    def __init__(self, places: Places) -> None:
        vectors = unit_vectors(*places.points())
        usable = ~np.isnan(vectors[:, 0])
        if places.kind == "rectilinear":  # a meridian given as both 0 and 360 counts once
            usable &= np.tile(Axis.of_longitudes(places.lon).sizes() > 0, places.shape[0])
        self._numbers = np.flatnonzero(usable)
        self._vectors = vectors[self._numbers]
        self._tree = KDTree(self._vectors, balanced_tree=False)

    def closest(
        self, lat: np.ndarray, lon: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The flat numbers of the closest places to each point, and their distances in degrees."""
        points = unit_vectors(lat, lon)
        _, found = self._tree.query(points + _TIE_BREAK, self._ranks(count))
        chords = np.linalg.norm(self._vectors[found] - points[:, None], axis=-1)
        return self._numbers[found], np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1)))

    def inverse_distance(
        self, lat: np.ndarray, lon: np.ndarray, count: int, power: float, rounding: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Flat numbers and weights. A point on top of a place takes that place alone."""
        numbers, distances = self.closest(lat, lon, count)
        on_top = distances <= rounding
        distances = np.maximum(distances, rounding)
        weights = np.where(on_top[:, :1], on_top, (distances[:, :1] / distances) ** power)
        return numbers, weights / weights.sum(axis=1, keepdims=True)

    def covers(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Whether each point is beside a place, or among the places and not in a wide hole."""
        sample = self._vectors[:: 1 + len(self._vectors) // _SPACING_SAMPLE]
        spacing, _ = self._tree.query(sample, self._ranks(1 + _SURROUNDING))
        usual = np.median(spacing[:, min(1, spacing.shape[1] - 1)])
        rim, widest = usual / 2 + np.radians(SINGLE_ROUNDING), spacing.max()
        points = unit_vectors(lat, lon)
        distance, _ = self._tree.query(points, distance_upper_bound=max(rim, widest))
        return (distance <= rim) | ((distance <= widest) & self._in_hull(points))

    def _ranks(self, count: int) -> np.ndarray:
        return np.arange(min(count, len(self._vectors))) + 1

    def _in_hull(self, points: np.ndarray) -> np.ndarray:
        middle = self._vectors.mean(axis=0)
        heights = self._vectors @ middle
        if heights.min() <= 1e-9:  # more than a hemisphere has no hull
            return np.ones(len(points), bool)
        # Seen from the centre of the Earth, great circles are straight on a tangent plane.
        plane = np.linalg.svd(middle[None])[2][1:].T
        mapped = self._vectors @ plane / heights[:, None]
        try:
            hull = Delaunay(mapped[ConvexHull(mapped).vertices])
        except QhullError:  # the places are in a line
            return np.zeros(len(points), bool)
        heights = points @ middle
        inside = heights > 0
        inside[inside] = hull.find_simplex(points[inside] @ plane / heights[inside, None]) >= 0
        return inside
