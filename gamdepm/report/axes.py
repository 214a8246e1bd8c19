"""The axes that a figure is drawn on, and the look that the plots share."""

from math import ceil
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from gamdepm.errors import InputError
from gamdepm.report.numbers import power_of_ten

# Okabe and Ito's colours, which the colour-blind can tell apart.
BLUE, SKY, RED = "#0072b2", "#56b4e9", "#d55e00"
COLOURS = (BLUE, "#e69f00", "#009e73", "#cc79a7", SKY, RED, "#f0e442")
BAND = {"color": BLUE, "alpha": 0.2, "linewidth": 0}
GUIDE = {"color": "#666666", "linewidth": 0.8, "linestyle": "--"}


def given_axes(ax: Any, count: int) -> list[Axes]:
    """The first `count` of the caller's axes, which can be one, a list or an array of them."""
    axes = list(np.ravel(ax))
    if not all(isinstance(one, Axes) for one in axes):
        raise InputError(f"ax= takes matplotlib axes, not a {type(ax).__name__}.")
    if len(axes) < count:
        raise InputError(f"This figure has {count} panels, but ax= holds {len(axes)} axes.")
    return axes[:count]


def plot_axes(ax: Any, count: int = 1) -> list[Axes]:
    """The caller's axes, or those of a new figure with up to three in a row."""
    if ax is not None:
        return given_axes(ax, count)
    rows = ceil(count / 3)
    columns = ceil(count / rows)
    size = (6.4, 4) if count == 1 else (3.6 * columns, 3.1 * rows)
    figure = plt.figure(figsize=size, layout="constrained")
    figure.get_layout_engine().set(wspace=0.07, hspace=0.07)
    return [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def inches(ax: Axes) -> np.ndarray:
    """The width and height of axes, as far as they are known before the figure is laid out."""
    return ax.get_position().size * ax.figure.bbox.size / ax.figure.dpi


def open_frame(ax: Axes) -> None:
    """Leave only the two sides of the frame that have scales."""
    ax.spines[["top", "right"]].set_visible(False)


def scaled_unit(largest: float, unit: str) -> tuple[float, str]:
    """A power of 1,000 to divide by, and the unit that then belongs in the label.

    >>> scaled_unit(1.9e13, "eggs/day"), scaled_unit(950, "tonnes")
    ((1000000000000.0, '10¹² eggs/day'), (1.0, 'tonnes'))
    """
    if not 1e4 <= largest < np.inf:
        return 1.0, unit
    power = 3 * int(np.log10(largest) // 3)
    return 10.0**power, f"{power_of_ten(power)} {unit}"


def expect(value: object, kind: Any, wanted: str) -> None:
    """Refuse what a plot cannot draw."""
    if not isinstance(value, kind):
        raise InputError(f"{wanted}, not a {type(value).__name__}.")
