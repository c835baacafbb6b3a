"""The picture of `dsim days` (Buonanno 2022, Figs. 11–16)."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dsim.generators.roulette import Days
from dsim.report.figures import style

_PARAMETERS = {"outlier_p": "Outlier p", "regions": "Regions", "norm": "Norm"}


def days_figure(days: Days, sensitivity: pd.DataFrame, site: str) -> Figure:
    """The kept days over history's box plot, and their variability as each setting changes."""
    figure, panels = style.canvas(None, 2, 3, height=6.8, height_ratios=[2, 1])
    for axes in panels[1:3]:
        axes.remove()
    top = panels[0]
    top.set_subplotspec(top.get_gridspec()[0, :])  # type: ignore[index]
    top.boxplot(
        [hour[np.isfinite(hour)] for hour in days.history.T],
        positions=days.hours,
        manage_ticks=False,
        patch_artist=True,
        boxprops={"facecolor": "#dddddd", "edgecolor": style.GREY},
        medianprops={"color": style.GREY},
        flierprops={"markersize": 2, "markeredgecolor": style.GREY},
    )
    for values, probability in zip(days.values, days.probabilities, strict=True):
        width = 0.6 + 2.4 * probability / days.probabilities.max()
        top.plot(days.hours, values, c=style.BLUE, lw=width, alpha=0.7, zorder=3)
    top.set(xlabel=f"Hour [UTC{days.utc_offset_hours:+g}]", ylabel=days.units, xlim=(-0.5, 24))
    style.title(
        top,
        f"{style.name(site, 40)}, {style.MONTHS[days.month - 1]}: {len(days.values)} days, thicker "
        f"if likelier, over history. {days.inside_whiskers:.0%} inside the whiskers",
    )
    for axes, (parameter, rows) in zip(
        panels[3:], sensitivity.groupby("parameter", sort=False), strict=True
    ):
        axes.plot([f"{value:g}" for value in rows.value], rows.variability, "o-", c=style.BLUE)
        axes.set(xlabel=_PARAMETERS[parameter], ylim=(0, 1.1 * sensitivity.variability.max() or 1))
    panels[3].set_ylabel(f"97.5th − 2.5th pct. [{days.units}]")
    return figure
