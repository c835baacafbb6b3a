"""What the study's own comparisons favour, in a sentence each."""

from dsim.report.excerpt import Excerpt
from dsim.report.sections.members import summaries
from dsim.report.selection import MOST_DRAWN
from dsim.report.wording.numbers import amount
from dsim.report.wording.sweep import choice_label, choices_title, rival_choices, sites_with_choices


def advice(run: Excerpt) -> list[str]:
    of_schemes = (own for own in summaries(run) if isinstance(own, str))
    sites = sites_with_choices(run)[:MOST_DRAWN]
    return [*of_schemes, *(_best_choice(run, site) for site in sites)]


def _best_choice(run: Excerpt, site: str) -> str:
    rows = rival_choices(run, site)
    by_mean, by_p90 = rows.loc[rows["mean"].idxmax()], rows.loc[rows.p90.idxmax()]
    mean, p90 = amount(by_mean["mean"], "EUR"), amount(by_p90.p90, "EUR")
    first = f"the highest mean NPV, {mean}, comes with {choice_label(by_mean, rows)}"
    other = "the same" if by_mean.name == by_p90.name else choice_label(by_p90, rows)
    advice = f"{choices_title(rows)}: {first}, and the highest P90, {p90}, with {other}."
    if by_mean["mean"] < 0:
        advice += " No choice pays on average."
    if not by_mean.is_own and rows.is_own.any():
        own = choice_label(rows[rows.is_own].iloc[0], rows)
        advice += f" The figures above are not for that choice, but for the study's own: {own}."
    return advice
