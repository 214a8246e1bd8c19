"""Checks of the options that functions take, with one wording for each kind."""

import os
from collections.abc import Collection
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from gamdepm.errors import InputError, did_you_mean


def choice(option: str, value: object, choices: Collection[str]) -> str:
    """An option that must be one of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f'There is no {option}="{value}". {did_you_mean(value, choices)}')
    return value


def whole_number(option: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """An option that must be a whole number within limits. True and false are not numbers."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or value < low or (high is not None and value > high):
        limits = f"of {low} or more" if high is None else f"from {low} to {high:,}"
        raise InputError(f"{option}= must be a whole number {limits}, not {value!r}.")
    return int(value)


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


def as_path(value: Any) -> Path:
    """The path of a file, with ~ for the home folder."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"The path of a file is needed here, not a {type(value).__name__}.")
    return Path(value).expanduser()
