"""Names for a chart's points, which never print over each other or over a point."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from dsim.report.figures import style

_LINE = 0.075
"""The least distance between two names, as a share of the plot's height."""


class Label(NamedTuple):
    text: str
    x: float
    y: float
    is_strong: bool


def label_points(axes: Axes, labels: Sequence[Label]) -> None:
    """In a column beside the plot, in the order of their heights, each with a line to its point."""
    low, high = axes.get_ylim()
    ordered = sorted(labels, key=lambda own: (own.y, own.x))
    steps = _LINE * np.arange(len(ordered))
    wanted = np.array([(own.y - low) / (high - low) for own in ordered])
    # Each is pushed up clear of those below, and then down as far as the top requires.
    heights = np.minimum(np.maximum.accumulate(wanted - steps), 0.97 - steps[-1]) + steps
    line = {"arrowstyle": "-", "color": style.GREY, "lw": 0.5, "relpos": (0, 0.5), "shrinkB": 4}
    for own, height in zip(ordered, heights, strict=True):
        axes.annotate(
            own.text,
            (own.x, own.y),
            (1.03, height),
            textcoords="axes fraction",
            va="center",
            size=8.5,
            c="k" if own.is_strong else style.GREY,
            arrowprops=line,
        )
