"""The places over which a density is summed, and how much each one counts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gamdepm.errors import InputError, warn
from gamdepm.gam.arrays import Floats, Mask
from gamdepm.grid import Grid
from gamdepm.production.covariates import Covariates
from gamdepm.production.footprint import among_hauls

_CHUNK = 8192  # rows at a time, which bounds the memory that a large grid needs


@dataclass(frozen=True, eq=False)
class Domain:
    """Prepared covariates, with the weight of each row in each total.

    Attributes
    ----------
    weights
        Rows × `labels`; for a grid, m².
    area
        Of each label, in km².
    unit
        Of the totals.
    kept
        For each cell of the grid, whether it is one of the rows.
    extrapolated
        For each row, whether a covariate lies outside its sampled range.
    """

    covariates: pd.DataFrame
    weights: sparse.csr_array
    labels: tuple[str, ...]
    area: Floats
    unit: str
    kept: Mask
    extrapolated: Mask

    def __len__(self) -> int:
        return len(self.covariates)

    def on_grid(self, values: Floats) -> Floats:
        """A value per row as a value per cell, NaN in those left out."""
        spread = np.full(len(self.kept), np.nan)
        spread[self.kept] = values
        return spread


def chunks(rows: int, size: int = _CHUNK) -> Iterator[slice]:
    """Slices that cover `rows` rows."""
    return (slice(start, min(start + size, rows)) for start in range(0, rows, size))


def grid_domain(
    covariates: Covariates,
    grid: Grid,
    unit: str,
    at: Mapping[str, Any],
    clamp: bool,
    max_distance: float | None,
) -> Domain:
    """The cells of a grid, less any that are more than `max_distance` km from a haul."""
    if not isinstance(grid, Grid):
        raise InputError(
            f"A total needs a grid, which knows its cells' areas, not a {type(grid).__name__}. "
            "Make one with read_grid or make_grid."
        )
    _check_overlap(covariates, grid)
    kept = within_reach(covariates, grid.data, max_distance)
    if not kept.any():
        raise InputError(f"No cell of {grid.name} is within {max_distance:g} km of a haul.")
    if not kept.all():
        share = grid.area[~kept].sum() / grid.area.sum()
        warn(
            f"{(~kept).sum():,} cells of {grid.name}, with {share:.1%} of its area, "
            f"are more than {max_distance:g} km from a haul and are left out."
        )
    table = grid.data.set_axis(grid.rows)[kept]
    frame = covariates.prepare(table, grid.name, at, clamp=clamp)
    outside = covariates.outside_range(frame, ignore=at)
    extrapolated = np.any([np.zeros(len(frame), bool), *outside.values()], axis=0)
    weights = grid.area_matrix[np.flatnonzero(kept)]
    return Domain(frame, weights, grid.labels, weights.sum(axis=0) / 1e6, unit, kept, extrapolated)


def within_reach(covariates: Covariates, table: pd.DataFrame, max_distance: float | None) -> Mask:
    """The rows that are at most `max_distance` km from a haul."""
    if max_distance is None:
        return np.ones(len(table), bool)
    if not max_distance > 0 or not {"lon", "lat"} <= set(table.columns):
        raise InputError('max_distance= is in km, above 0, and needs the columns "lon" and "lat".')
    return covariates.distance(table["lon"], table["lat"]) <= max_distance


def _check_overlap(covariates: Covariates, grid: Grid) -> None:
    lon, lat = (covariates.survey.data[name].to_numpy() for name in ("lon", "lat"))
    if (grid.locate(lon, lat) >= 0).any():
        return
    if not among_hauls(grid.data["lon"], grid.data["lat"], lon, lat, gap=np.inf).any():
        west, south, east, north = grid.bounds
        raise InputError(
            f"{grid.name} does not overlap {covariates.survey.name}: the grid covers longitude "
            f"{west:g} to {east:g} and latitude {south:g} to {north:g}, the hauls {lon.min():g} to "
            f"{lon.max():g} and {lat.min():g} to {lat.max():g}. Check that it is the right grid, "
            "that west is negative, and that longitude and latitude are not swapped."
        )
