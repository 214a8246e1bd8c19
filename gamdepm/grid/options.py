"""Checks of the options that the grid functions share."""

import re
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from gamdepm.errors import InputError, did_you_mean

MAX_CELLS = 5_000_000

_SIZE = re.compile(r"\s*(\d*\.?\d+|\d+/[1-9]\d*)\s*(km|°|deg|degrees?)?\s*")


def choose(option: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a value that an option does not have."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{option}={value!r} is unknown. {did_you_mean(value, choices)}")


def number(option: str, value: Any, low: float = -np.inf, high: float = np.inf) -> float:
    """An option that must be a finite number within limits."""
    real = isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))
    if not real or not low <= value <= high:
        limits = f" from {low:g} to {high:g}" if np.isfinite(high) else ""
        raise InputError(f"{option}= must be a number{limits}, not {value!r}.")
    return float(value)


def flag(option: str, value: object) -> bool:
    """An option that must be true or false; the text "false" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{option}= must be true or false, not {value!r}.")
    return bool(value)


def cell_size(resolution: Any) -> tuple[tuple[float, float], bool]:
    """Width and height from 0.25, [1, 0.25], "1/12" or "10 km", and whether they are in km."""
    several = isinstance(resolution, list | tuple | np.ndarray)
    sizes, in_km = [], set()
    for side in resolution if several else [resolution] * 2:
        match = _SIZE.fullmatch(side.lower()) if isinstance(side, str) else None
        real = isinstance(side, Real) and not isinstance(side, bool)
        sizes.append(float(Fraction(match[1])) if match else float(side) if real else np.nan)
        in_km.add(bool(match and match[2] == "km"))
    if len(sizes) != 2 or len(in_km) != 1 or not all(0 < size < np.inf for size in sizes):
        raise InputError(
            "resolution= is the size of a cell: 0.25 for degrees, [1, 0.25] for degrees of "
            f'longitude and of latitude, or "10 km". It cannot be {resolution!r}.'
        )
    return (sizes[0], sizes[1]), in_km.pop()


def check_count(name: str, cells: float, remedy: str) -> None:
    """Refuse a grid too large to be meant."""
    if cells > MAX_CELLS:
        raise InputError(
            f"{name}: {cells:,.0f} cells are past the limit of {MAX_CELLS:,}. {remedy}"
        )
