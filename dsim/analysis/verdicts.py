"""The validation table, put into plain warnings."""

import numpy as np
import pandas as pd

from dsim.common.notices import Notice, Rank
from dsim.common.ranks import TOO_OPTIMISTIC

_LEAST_DIFFERENCE = 0.02
"""With many years, sampling hides next to nothing. A smaller miss than this is not worth a word."""

_ABSOLUTE = ("correlation", "skewness", "coverage", "share", "error")

# metric: (its name in a sentence, what follows if the ensemble's is lower, and if it is higher)
_SPREAD = (TOO_OPTIMISTIC, "P90 is too cautious")
_CONSEQUENCES = {
    "daily_spread": ("daily spread", *_SPREAD),
    "monthly_spread": ("monthly spread", *_SPREAD),
    "yearly_spread": ("yearly spread", *_SPREAD),
    "yearly_production": ("yearly production", "yields are understated", "yields are overstated"),
    "worst_week": ("the worst week", "dull spells are too deep", "dull spells are too mild"),
    "worst_day": ("the worst day", "dull days are too deep", "dull days are too mild"),
    "hourly_change_correlation": (
        "the correlation of neighbours' hourly changes",
        "their total is too smooth from hour to hour",
        "their total is too jagged from hour to hour",
    ),
    "site_correlation": ("correlation between sites", *_SPREAD),
    "yearly_volatility": ("yearly price risk", *(f"the income's {s}" for s in _SPREAD)),
    "capture_rate": ("the capture rate", "income is understated", "income is overstated"),
}
# metric: (its name in a sentence, what turns on it)
_STORED = {
    "stored_near_zero_share": ("the share of hours near zero", "a price floor"),
    "stored_negative_share": ("the share of negative hours", "a contract suspended in them"),
    "stored_negative_depth": ("the depth of negative prices, against the mean,", "curtailing"),
    "stored_daily_spread": ("the daily spread, against the mean,", "a battery"),
}
_PERIODS = {"train": "history's", "test": "the test years'"}


def far_outside(table: pd.DataFrame) -> pd.Series:
    """The figures that matter and miss by over half their range: five sigma, so no accident."""
    beyond = np.maximum(table.low - table.history, table.history - table.high)
    matters = table.metric.isin([*_CONSEQUENCES, "seasonal_error"])
    return matters & ~table.within_range & (beyond > (table.high - table.low) / 2)


def verdicts(table: pd.DataFrame, overall: dict[str, str]) -> list[Notice]:
    """A warning for each figure that matters and misses; one more for the lesser ones.

    `overall` says what to call the rows that stand for many sites. A single site is named only
    if it misses by far or many miss, since among a hundred ranges one is always missed by chance.
    """
    absolute = table.metric.str.contains("|".join(_ABSOLUTE))
    # A duration curve is judged against its own top, since its tail is next to nothing.
    family = table.metric.str.replace(r"^duration.*", "duration", regex=True)
    keys = [table.location, table.variable, table.period, family]
    yardstick = table.history.abs().groupby(keys).transform("max").where(~absolute, 1)
    size = (table.ensemble - table.history).abs() / yardstick
    table = table.assign(
        missed=~table.within_range & (size > _LEAST_DIFFERENCE), far=far_outside(table)
    )

    warnings = []
    lesser: dict[tuple[str, str], list[str]] = {}
    for (period, variable, metric), rows in table.groupby(
        ["period", "variable", "metric"], sort=False
    ):
        is_overall = rows.location.isin(overall)
        is_common = not rows.missed[is_overall].any() and rows.missed[~is_overall].mean() > 0.15
        missed = rows[rows.missed & (is_overall | rows.far | is_common)]
        if missed.empty:
            continue
        if metric == "seasonal_error":
            warnings.append(
                Rank.DECISION.notice(
                    "months-biased",
                    "the months' means are off {period} by {miss:.0%}; monthly figures are biased.",
                    period=_PERIODS[period],
                    miss=float(missed.history.max()),
                ).at(*missed.location.replace(overall))
            )
            continue
        if metric in _STORED:
            (name, matter), first = _STORED[metric], missed.iloc[0]
            warnings.append(
                Rank.DECISION.notice(
                    "price-hours-changed",
                    "{name} is {drawn:.1%} in the drawn prices of {zone}, and was {real:.1%} in "
                    "the latest real year. Check that you expect such a change before you value "
                    "{matter}.",
                    name=name,
                    drawn=float(first.ensemble),
                    zone=first.location,
                    real=float(first.history),
                    matter=matter,
                ).at(*missed.location)
            )
            continue
        # A few test years that happen to be alike are no reason to trust a higher P90.
        alike = (period, metric) == ("test", "yearly_spread") and (missed.ratio > 1).all()
        if alike or metric not in _CONSEQUENCES:
            lesser.setdefault((period, variable), []).append(metric)
            continue
        name, if_lower, if_higher = _CONSEQUENCES[metric]
        ratios = missed.ensemble / missed.history
        label = missed.location.map(lambda location: overall.get(location, ""))
        for (who, lower), part in ratios.groupby([label, ratios < 1]):
            consequence = if_lower if lower else if_higher
            is_grave = consequence.endswith(TOO_OPTIMISTIC)
            warnings.append(
                (Rank.RISK if is_grave else Rank.DECISION)
                .notice(
                    "spread-too-narrow" if is_grave else "unlike-history",
                    "{name} is {ratio:.2f} of {period}; {consequence}.",
                    name=name,
                    ratio=float(part.min() if lower else part.max()),
                    period=_PERIODS[period],
                    consequence=consequence,
                )
                .at(*([who] if who else missed.location[part.index]))
            )
    return warnings + [
        Rank.DETAIL.notice(
            "lesser-misses",
            "For {variable}, these differ from {period} by more than sampling explains: "
            "{metrics:6} (see validation.csv).",
            variable=variable.replace("_", " "),
            period=_PERIODS[period],
            metrics=metrics,
        )
        for (period, variable), metrics in lesser.items()
    ]
