"""The shapes of a grid's cells, kept as numbers until a polygon is needed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from gamdepm.grid.geodesy import Floats, Integers, Shapes, box_area, polygon_area, wrap_longitude
from gamdepm.grid.shapes import all_polygonal, around

# About a centimetre east and less north, so that no diagonal edge lies along the nudge.
_NUDGE = (1e-7, 0.618e-7)
# Below this many cells, halving a region again costs more than it saves.
_BATCH = 64


@dataclass(frozen=True, eq=False)
class Lattice:
    """The places of cells in rows and columns, in degrees or in the units of `crs`."""

    corner: tuple[float, float]
    step: tuple[float, float]
    column: Integers
    row: Integers
    crs: Any = None

    def take(self, index: Any) -> Lattice:
        """The same lattice with only some of its cells."""
        return replace(self, column=self.column[index], row=self.row[index])

    def boxes(self) -> Floats:
        """West, south, east and north of each cell, in the lattice's own units."""
        boxes = np.empty((len(self.row), 4))
        for side in range(4):
            axis, place = side % 2, (self.column, self.row)[side % 2] + side // 2
            boxes[:, side] = np.round(self.corner[axis] + place * self.step[axis], 12)
        return boxes

    def cells(self, centre: float) -> Cells:
        """The whole cells; those of a projected lattice lie around the longitude `centre`."""
        boxes = self.boxes()
        if self.crs is None:
            boxes[:, 1::2] = np.clip(boxes[:, 1::2], -90, 90)
            return Cells(boxes, lattice=self)
        lon, lat = transform(boxes[:, [0, 2, 2, 0]], boxes[:, [1, 1, 3, 3]], self.crs, "EPSG:4326")
        shapes = shapely.polygons(np.stack([wrap_longitude(lon, centre), lat], axis=-1))
        return Cells(shapely.bounds(shapes), shapes, self)

    def find(self, lon: Floats, lat: Floats) -> Integers:
        """The cell that holds each position, or −1."""
        x, y = (lon, lat) if self.crs is None else transform(lon, lat, "EPSG:4326", self.crs)
        column = np.floor((x - self.corner[0]) / self.step[0]) - self.column.min()
        row = np.floor((y - self.corner[1]) / self.step[1])
        width = np.ptp(self.column) + 1
        keys = self.row * width + self.column - self.column.min()
        order = np.argsort(keys)
        wanted = np.where((column >= 0) & (column < width), row * width + column, np.nan)
        found = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
        return np.where(keys[found] == wanted, found, -1)


def transform(x: ArrayLike, y: ArrayLike, source: Any, target: Any) -> tuple[Floats, Floats]:
    """Coordinates in another system, easting or longitude first; NaN where there are none."""
    from pyproj import Transformer

    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    pair = [x.item(), y.item()] if x.size == 1 else [x, y]
    moved = np.reshape(
        Transformer.from_crs(source, target, always_xy=True).transform(*pair), (2, *x.shape)
    )
    moved[~np.isfinite(moved)] = np.nan
    return moved[0], moved[1]


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells in one continuous run of longitudes, which passes 180 at the antimeridian.

    A cell is the box of its row in `bounds` (west, south, east, north), unless `shapes` has a
    polygon for it.
    """

    bounds: Floats
    shapes: Shapes | None = None
    lattice: Lattice | None = None

    def __len__(self) -> int:
        return len(self.bounds)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """West, south, east and north of all the cells."""
        (west, south), (east, north) = self.bounds[:, :2].min(0), self.bounds[:, 2:].max(0)
        return float(west), float(south), float(east), float(north)

    @property
    def centre(self) -> float:
        """The longitude in the middle of the cells."""
        return float(self.bounds[:, 0].min() + self.bounds[:, 2].max()) / 2

    @property
    def shaped(self) -> Integers:
        """The cells that are not plain boxes."""
        if self.shapes is None:
            return np.array([], dtype=np.intp)
        return np.flatnonzero(shapely.is_geometry(self.shapes))

    def take(self, index: Any) -> Cells:
        """Some of the cells."""
        return Cells(
            self.bounds[index],
            None if self.shapes is None else self.shapes[index],
            None if self.lattice is None else self.lattice.take(index),
        )

    def polygons(self, index: Any = slice(None)) -> Shapes:
        """Some or all of the cells as polygons."""
        bounds = self.bounds[index]
        if self.shapes is None:
            return shapely.box(*bounds.T)
        shapes = self.shapes[index].copy()
        plain = shapely.is_missing(shapes)
        shapes[plain] = shapely.box(*bounds[plain].T)
        return shapes

    def area(self, earth: str = "sphere") -> Floats:
        """Area of each cell in m²."""
        area, shaped = box_area(self.bounds, earth), self.shaped
        for start in range(0, len(shaped), 20_000):
            batch = shaped[start : start + 20_000]
            area[batch] = polygon_area(self.polygons(batch), earth)
        return area

    def positions(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """The given centres, each moved into its cell if clipping has left it outside."""
        lon, lat, shaped = wrap_longitude(lon, self.centre), lat.copy(), self.shaped
        shapes = self.polygons(shaped)
        outside = ~shapely.contains_xy(shapes, lon[shaped], lat[shaped])
        inner = shapely.get_coordinates(shapely.point_on_surface(shapes[outside]))
        lon[shaped[outside]], lat[shaped[outside]] = inner.T
        return wrap_longitude(lon), lat

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Integers:
        """The cell of each position, or −1. On an edge, the cell to the north and east wins."""
        lon = np.atleast_1d(np.asarray(lon, dtype=float))
        lat = np.atleast_1d(np.asarray(lat, dtype=float))
        find = self.lattice.find if self.lattice else polygon_finder(self.polygons())
        return nudged(find, lon, lat, self.centre)

    def cut(self, region: shapely.Geometry) -> tuple[Integers, Integers, Shapes]:
        """The cells wholly in a region, those that its edge crosses, and their parts inside.

        The cells are halved again and again, and the region with them. Blocks that are all in
        or all out need no polygons, and the rest meet only their own stretch of a long coast.
        """
        none = np.array([], dtype=np.intp)
        whole, crossed, parts = [none], [none], [np.array([], dtype=object)]
        west, _, east, _ = self.extent
        blocks = [(np.arange(len(self)), around(region, west, east))]
        while blocks:
            index, shape = blocks.pop()
            bounds = self.bounds[index]
            low, high = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
            window = shapely.box(*low, *high)
            if shape.covers(window):
                whole.append(index)
                continue
            shape = all_polygonal(np.array([shape.intersection(window)]))[0]
            if shape.is_empty:
                continue
            if len(index) > _BATCH:
                half = len(index) // 2
                order = np.argpartition(bounds[:, np.argmax(high - low)], half)
                blocks += [(index[order[:half]], shape), (index[order[half:]], shape)]
                continue
            shapely.prepare(shape)
            polygons = self.polygons(index)
            inside = shapely.covers(shape, polygons)
            edge = ~inside & shapely.intersects(shape, polygons)
            pieces = shapely.intersection(polygons[edge], shape)
            solid = shapely.area(pieces) > 1e-9 * shapely.area(polygons[edge])
            whole.append(index[inside])
            crossed.append(index[edge][solid])
            parts.append(all_polygonal(pieces[solid]))
        return np.concatenate(whole), np.concatenate(crossed), np.concatenate(parts)

    def outline(self) -> shapely.Geometry:
        """The union of the cells."""
        plain = np.ones(len(self), dtype=bool)
        plain[self.shaped] = False
        boxes = self.bounds[plain]
        boxes = boxes[np.lexsort((boxes[:, 0], boxes[:, 1]))]
        # Joining each run of boxes along a row first leaves far fewer polygons to unite.
        first = np.ones(len(boxes), dtype=bool)
        first[1:] = (boxes[1:, [0, 1, 3]] != boxes[:-1, [2, 1, 3]]).any(axis=1)
        runs = shapely.box(*boxes[first, :2].T, *boxes[np.roll(first, -1), 2:].T)
        return shapely.union_all([*runs, *self.polygons(~plain)], grid_size=1e-9)


def polygon_finder(shapes: Shapes) -> Callable[[Floats, Floats], Integers]:
    """A function that gives the first of the shapes that holds each position, or −1."""
    tree = shapely.STRtree(shapes)

    def find(lon: Floats, lat: Floats) -> Integers:
        point, shape = tree.query(shapely.points(lon, lat), predicate="intersects")
        found = np.full(len(lon), len(shapes))
        np.minimum.at(found, point, shape)
        return np.where(found < len(shapes), found, -1)

    return find


def nudged(
    find: Callable[[Floats, Floats], Integers], lon: Floats, lat: Floats, centre: float
) -> Integers:
    """Look just north-east of each position, then, for those on an outer edge, the other ways."""
    found = np.full(len(lon), -1)
    for east, north in ((1, 1), (-1, 1), (1, -1), (-1, -1)):
        lost = (found < 0) & np.isfinite(lon) & np.isfinite(lat)
        if lost.any():
            x = wrap_longitude(lon[lost] + east * _NUDGE[0], centre)
            found[lost] = find(x, lat[lost] + north * _NUDGE[1])
    return found
