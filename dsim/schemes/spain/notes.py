"""What a Spanish community's figures assume, in plain sentences."""

import calendar
from collections.abc import Iterator

from dsim.common.timebase import country_of
from dsim.errors import listing
from dsim.schemes.spain.heuristics import SEARCHES
from dsim.schemes.spain.hourly import NEARBY_WEEKS, hourly
from dsim.schemes.spain.methods import Solution
from dsim.schemes.spain.problem import Problem
from dsim.schemes.spain.rates import rate_notes


def notes(problem: Problem, best: dict[str, Solution]) -> list[str]:
    return [
        *_on_bills(problem),
        *_on_scenarios(problem),
        *_on_methods(problem, best),
        *_on_files(problem, best),
    ]


def _on_bills(problem: Problem) -> Iterator[str]:
    rules, timezone, taxes = problem.rules, problem.year.timezone, problem.rates.taxes
    yield (
        f"Savings are the first year's, before tax. Bills carry {taxes.electricity_tax:.2%} "
        f"electricity tax and {taxes.vat:.2%} VAT."
    )
    yield (
        "Shared energy is that of the members as one consumer, and so an upper limit. What they "
        "use under each method is self_consumed_kwh in allocation.csv."
    )
    yield from rate_notes(rules, problem.year.year)
    if country_of(timezone) != "ES":
        yield f"Tariff periods and months follow the clock of {timezone}, which is not Spanish."
    if timezone == "Africa/Ceuta" and not rules.ceuta_melilla:
        yield 'Tariff periods are the peninsula\'s. Set "ceuta_melilla: true" for the local ones.'
    if (problem.ledger.rates[1:] < 0).any():
        yield "Negative prices count as they are: surplus at a negative price lowers the credit."
    if idle := [m.name for i, m in enumerate(problem.members) if not problem.loads[i].any()]:
        yield f"The load of {listing(idle)} is zero all year."
    if problem.pooled:
        yield "Surplus is pooled as in Villalonga 2024. By law, each member keeps their own."
        if problem.members[0].rated_kw is None:
            yield "No rated_kw is given, so by default the surplus is shared by contracted power."


def _on_scenarios(problem: Problem) -> Iterator[str]:
    if problem.scenarios == 1:
        yield "There is a single known year: savings by coefficients fitted to it are hindsight."
    else:
        yield "Loads and prices are the same in every scenario: the spread is the weather's alone."
    if problem.scenarios < problem.scenarios_offered:
        yield (
            f"Coefficients are chosen, and their savings and bills tabulated, on the first "
            f"{problem.scenarios} of {problem.scenarios_offered} scenarios. Revenue and finance "
            'use all. Raise the community\'s "scenarios" to choose on more.'
        )


def _on_methods(problem: Problem, best: dict[str, Solution]) -> Iterator[str]:
    rules = problem.rules
    if "optimal" in best:
        gap = best["optimal"].upper_bound_eur - best["optimal"].savings_eur.mean()
        if gap >= 0.05:
            yield f"The optimal savings are proven only to be within {gap:,.2f} EUR of the best."
    if rules.no_member_worse_off:
        yield "no_member_worse_off binds only the optimal method, and holds for mean savings."
        if not problem.pooled:
            yield (
                "Where members keep their own surplus, nearly any smaller share saves less. "
                "no_member_worse_off then leaves the default coefficients all but unchanged."
            )
    if "hourly" in best:
        yield _on_hourly(problem)
        yield "Hourly coefficients ignore the monthly cap, so fixed ones can beat them if it binds."
    if "ideal" in best:
        yield "The ideal treats all members as one consumer, which the law does not allow."
        if hours := (problem.ledger.export_premium > 0).sum():
            yield f"In {hours} hours selling pays more than using, so the ideal can be beaten."
    if best.keys() & SEARCHES.keys():
        yield (
            f"Heuristics search on {min(rules.heuristics.scenarios, problem.scenarios)} of "
            f"{problem.scenarios} scenarios and are judged on all. Each shows the best savings "
            f"and the mean time of {rules.repeats} run(s)."
        )
    if "integer-genetic" in best and rules.heuristics.integer_steps < 2 * len(problem.members):
        yield 'integer-genetic has too few steps for so many members. Raise "integer_steps".'


def _on_hourly(problem: Problem) -> str:
    forecast = f"the loads of the {NEARBY_WEEKS} weeks before and after"
    if problem.rules.hourly_from == "nearby-weeks":
        return f"Each week's hourly coefficients follow {forecast}, and never its own."
    savings = problem.ledger.total_savings(hourly(problem, from_nearby_weeks=True)).mean()
    return (
        "Hourly coefficients are fitted to no weather, but follow each hour's known loads, so "
        f"their savings are hindsight. Set from {forecast}, they save {savings:,.2f} EUR. "
        'To file coefficients for a year to come, set "hourly_from: nearby-weeks".'
    )


def _on_files(problem: Problem, best: dict[str, Solution]) -> Iterator[str]:
    lacking = [f"the cups of {member.name}" for member in problem.members if not member.cups]
    if lacking := ([] if problem.rules.cau else ["the cau"]) + lacking:
        yield f"No file is written for the distributor, since it needs {listing(lacking)}."
        return
    yield "The distributor's files have no header and CRLF line ends. Confirm that it takes them."
    if problem.pooled:
        yield "The distributor's files have no place for surplus coefficients."
    if "hourly" in best:
        leap = calendar.isleap(problem.year.year)
        yield (
            "The hourly file numbers 8,760 hours as they pass from local midnight on 1 January, "
            f"through the changes of clock{', and leaves out 29 February' if leap else ''}."
        )
