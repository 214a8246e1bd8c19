"""The sea that a set of hauls has sampled."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import Delaunay, QhullError

from gamdepm.gam.arrays import Mask
from gamdepm.grid.geodesy import central_longitude, local_km


def among_hauls(
    lon: ArrayLike, lat: ArrayLike, haul_lon: ArrayLike, haul_lat: ArrayLike, *, gap: float = 3.0
) -> Mask:
    """Which positions lie in a triangle of neighbouring hauls.

    A triangle counts if no side is longer than `gap` times the median longest side, so that bays
    and holes in the coverage stay outside. Hauls on one line enclose nothing.
    """
    centre = central_longitude(haul_lon), float(np.min(haul_lat) + np.max(haul_lat)) / 2
    stations = np.unique(np.column_stack(local_km(haul_lon, haul_lat, *centre)), axis=0)
    points = np.column_stack(local_km(lon, lat, *centre))
    try:
        mesh = Delaunay(stations)
    except QhullError:
        return np.zeros(len(points), bool)
    corners = stations[mesh.simplices]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    return np.r_[longest <= gap * np.median(longest), False][mesh.find_simplex(points)]
