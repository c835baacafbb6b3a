"""A battery at work."""

from matplotlib.figure import Figure

from dsim.report import selection
from dsim.report.figures import style
from dsim.report.wording import words
from dsim.results import Results


@style.in_study_currency
def battery_weeks(results: Results, location: str | None = None) -> Figure:
    """A site's flows and its battery's charge [kWh], in a winter and a summer week.

    Parameters
    ----------
    results : a run with a battery.
    location : a site's name. By default, the first that has the data.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.battery_weeks(results).savefig("battery_weeks.png")

    References
    ----------
    docs/money.md, under Batteries.
    """
    rows = selection.rows_at(results.table("details/battery_weeks"), location)
    figure, panels = style.canvas(
        results, 2, 2, height=4.8, sharex=True, sharey="row", height_ratios=[2, 1]
    )
    for flows, charge, (month, week) in zip(
        panels[:2], panels[2:], rows.groupby("month", sort=False), strict=True
    ):
        days = week.hour / 24
        flows.fill_between(
            days, week.production, color=style.ORANGE, alpha=0.35, lw=0, label="Production"
        )
        for column, colour in (("load", "black"), ("injected", style.GREEN), ("bought", style.RED)):
            if rows[column].any():
                flows.plot(days, week[column], c=colour, lw=1, label=words.quantity(column))
        style.title(flows, f"From 15 {month}")
        charge.fill_between(days, week.stored, color=style.SKY, lw=0)
        charge.set(xlabel="Days", xlim=(0, 7))
        if week.price.notna().all():
            prices = charge.twinx()
            prices.plot(days, week.price, c=style.GREY, lw=0.8)
            prices.set_ylim(min(rows.price.min(), 0), 1.05 * rows.price.max() + 1)
            prices.tick_params(labelsize=9, labelright=charge is panels[3])
            prices.set_ylabel("Price [EUR/MWh]" if charge is panels[3] else "")
    panels[0].set_ylabel("kW")
    panels[2].set_ylabel("Stored [kWh]")
    style.legend(figure, panels[0])
    return figure
