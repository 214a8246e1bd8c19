"""Positions that are valid numbers, but no place for a haul."""

import numpy as np

from .findings import Findings


def check_positions(findings: Findings, lon: np.ndarray, lat: np.ndarray) -> None:
    """Note hauls on land."""
