"""A study's cases against it, and what its main inputs do to the NPV."""

import numpy as np
from matplotlib.figure import Figure

from dsim.report.figures import style
from dsim.report.key_figures import leading_quantity, name_of
from dsim.report.wording.numbers import scale_for
from dsim.results import Results
from dsim.study.cases import BASE
from dsim.study.schema import PORTFOLIO


@style.in_study_currency
def cases(results: Results) -> Figure:
    """How far each case's NPV [EUR], or else its revenue, lies from the study's in the same draw.

    Parameters
    ----------
    results : a run with `cases`.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> if "cases" in results.tables:
    ...     dsim.figures.cases(results).savefig("cases.png")

    References
    ----------
    docs/what-ifs.md, under Cases.
    """
    table = results.table("cases")
    rows = table[table.location == PORTFOLIO]
    rows = rows[(rows.quantity == (quantity := leading_quantity(rows))) & (rows.case != BASE)]
    spread = rows[["difference_q05", "difference_mean", "difference_q95"]]
    divisor, unit = scale_for(spread.abs().max().max(), rows.unit.iloc[0])
    low, mean, high = spread.to_numpy().T / divisor
    figure, (axes,) = style.canvas(results, height=1.4 + 0.3 * len(rows))
    y = np.arange(len(rows))
    axes.axvline(0, c=style.GREY, lw=0.8)
    axes.hlines(y, low, high, style.SKY, lw=9, label="Middle 90%")
    axes.plot(mean, y, "o", c=style.BLUE, ms=5, label="Mean")
    axes.set_yticks(y, [*map(style.name, rows.case)])
    axes.set(xlabel=f"{name_of(quantity)}, less the study's [{unit}]", ylim=(len(y) - 0.4, -0.6))
    style.plain_numbers(axes.xaxis)
    style.legend(figure, axes)
    return figure


@style.in_study_currency
def tornado(results: Results) -> Figure:
    """The change in the portfolio's mean NPV [EUR] when each main input moves alone.

    Parameters
    ----------
    results : a run with `cases` and `finance`.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> if "tornado" in results.tables:
    ...     dsim.figures.tornado(results).savefig("tornado.png")

    References
    ----------
    docs/what-ifs.md, under The tornado chart.
    """
    rows = results.table("tornado")
    divisor, unit = scale_for(rows[["if_lower_eur", "if_higher_eur"]].abs().max().max(), "EUR")
    figure, (axes,) = style.canvas(results, height=1.4 + 0.34 * len(rows))
    y = np.arange(len(rows))
    axes.barh(y, rows.if_lower_eur / divisor, 0.6, color=style.ORANGE, label="If it is lower")
    axes.barh(y, rows.if_higher_eur / divisor, 0.6, color=style.BLUE, label="If it is higher")
    axes.axvline(0, c=style.GREY, lw=0.8)
    axes.set_yticks(y, [*map(_moved, rows.input, rows.step)])
    axes.set(xlabel=f"Change in the mean NPV [{unit}]", ylim=(len(y) - 0.4, -0.6))
    style.plain_numbers(axes.xaxis)
    style.legend(figure, axes)
    return figure


def _moved(name: str, step: float) -> str:
    unit = " point" if name == "discount_rate" else "%"
    return f"{name.replace('_', ' ').capitalize()} ±{100 * step:g}{unit}"
