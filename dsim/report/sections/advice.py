"""What the study's own comparisons favour, in a sentence each."""

from dsim.report.excerpt import Excerpt
from dsim.report.selection import MOST_DRAWN
from dsim.report.wording.numbers import amount
from dsim.report.wording.sweep import choice_label, choices_title, rival_choices, sites_with_choices


def advice(run: Excerpt) -> list[str]:
    sites = sites_with_choices(run)[:MOST_DRAWN]
    return [*_coefficients(run), *(_best_choice(run, site) for site in sites)]


def _best_choice(run: Excerpt, site: str) -> str:
    rows = rival_choices(run, site)
    by_mean, by_p90 = rows.loc[rows["mean"].idxmax()], rows.loc[rows.p90.idxmax()]
    mean, p90 = amount(by_mean["mean"], "EUR"), amount(by_p90.p90, "EUR")
    first = f"the highest mean NPV, {mean}, comes with {choice_label(by_mean, rows)}"
    other = "the same" if by_mean.name == by_p90.name else choice_label(by_p90, rows)
    return f"{choices_title(rows)}: {first}, and the highest P90, {p90}, with {other}."


def _coefficients(run: Excerpt) -> list[str]:
    """What better fixed coefficients are worth to the Spanish communities."""
    if "allocation" not in run.tables:
        return []
    table = run.table("allocation")
    saved = table.pivot_table("savings_eur", "location", "method").dropna(axis=1)
    if not {"default", "optimal"} <= {*saved}:
        return []
    gain = saved.optimal.sum() - saved.default.sum()
    best = (
        "With hindsight, the best"
        if table.hindsight[table.method == "optimal"].any()
        else "The best"
    )
    return [
        f"{best} fixed coefficients save the members {amount(gain, 'EUR')} a year more than the "
        "default ones, before tax."
    ]
