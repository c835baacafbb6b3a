"""Quanto options (Casula 2020, Fig. 9)."""

import numpy as np
from matplotlib.figure import Figure

from dsim.errors import InputError, suggestion
from dsim.report import selection
from dsim.report.figures import style
from dsim.report.figures.quotes import real_quotes
from dsim.report.wording.numbers import aligned
from dsim.results import Results

_MOST_LABELLED = 7


@style.in_study_currency
def quanto(results: Results, contract: str | None = None, location: str | None = None) -> Figure:
    """A quanto's price [EUR] for each pair of strikes, and what it adds to a bad year [EUR].

    Parameters
    ----------
    results : a run with a `quanto` section.
    contract : the quanto's name. By default, the first.
    location : a site's name. By default, the portfolio, or else the first site.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.quanto(results).savefig("quanto.png")

    References
    ----------
    Casula et al., "Performance estimation of photovoltaic energy production" (2020), section 4.3.
    """
    table = results.table("quanto")
    names = table.contract.unique().tolist()
    if (contract := contract or names[0]) not in names:
        raise InputError(f'There is no contract "{contract}". {suggestion(contract, names)}')
    rows = selection.rows_at(table[table.contract == contract], location)
    rows = real_quotes(results, rows).rows
    rows = rows.assign(gain=rows.best_q05 - rows.income_q05)

    figure, panels = style.canvas(results, 1, 2, height=3.8, sharey=True)
    for axes, column, label, unit in (
        (
            panels[0],
            "price",
            f"{style.name(contract)}: price",
            f"EUR, for a notional of {rows.notional.iloc[0]:,.6g}",
        ),
        (
            panels[1],
            "gain",
            "What the steadiest cover adds to one year in twenty",
            "EUR, after its price",
        ),
    ):
        grid = rows.pivot_table(column, "price_strike", "strike_mwh")
        values = grid.to_numpy()
        image = axes.imshow(
            values, style.SEQUENTIAL, origin="lower", aspect="auto", interpolation="none"
        )
        figure.colorbar(image, ax=axes, label=unit)
        across, up = (
            selection.spaced(range(count), _MOST_LABELLED) for count in values.shape[::-1]
        )
        axes.set_xticks(across, aligned(grid.columns[across]))
        axes.set_yticks(up, [f"{grid.index[i]:.1f}" for i in up])
        axes.set_xlabel("Energy strike [MWh]")
        axes.grid(False)
        style.title(axes, label)
        for (row, place), value in np.ndenumerate(
            values if max(values.shape) <= _MOST_LABELLED else []
        ):
            text = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.2g}"
            ink = "black" if value > (values.min() + values.max()) / 2 else "white"
            axes.text(place, row, text, ha="center", va="center", fontsize=8, color=ink)
    panels[0].set_ylabel("Price strike [EUR/MWh]")
    return figure
