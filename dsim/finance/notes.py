"""What the finance tables assume, in plain sentences."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.common.notices import Notice, Rank
from dsim.common.paths import written
from dsim.errors import by_site, listing
from dsim.finance.cash_lines import years_counted
from dsim.finance.settings import Finance, Loan, Risk
from dsim.finance.uncertainty import FEWEST_SCENARIOS, USUAL_WEATHER_SD, Budget
from dsim.settlement.owner import CashLine
from dsim.settlement.plants import Plant
from dsim.settlement.terms import Meter, MeterGroup

_RISKS: dict[Risk, str] = {
    "weather": "the weather of each year",
    "yield": "a lasting error in production",
    "price": "the level of market prices",
    "capture": "how much of that level solar energy captures",
    "load": "each meter's yearly consumption",
}


def yield_notes(
    meters: Sequence[Meter], budgets: Sequence[Sequence[Budget]], weather_years: int
) -> Iterator[str]:
    yield (
        "The all-in P90 of yield.csv joins the weather, the error of a mean that is learnt from "
        f"few years, a degradation of {_degradation(meters)} a year and lasting errors. It "
        "counts what is delivered: own use and injection, after every limit and any battery."
    )
    yield from by_site(
        (_called(meter, plant), [own[plant.slot].sentence])
        for meter, own in zip(meters, budgets, strict=True)
        for plant in meter.plants
    )
    if any(plant.life.first_whole_age for meter in meters for plant in meter.plants):
        yield (
            "Each row of yield.csv counts from its from_year, the first whole year in which all of "
            "that place's plants have started."
        )
    if weather_years < FEWEST_SCENARIOS:
        yield (
            f"{weather_years} year(s) show too little of the weather's spread, so yield.csv leans "
            f"on a usual {USUAL_WEATHER_SD:.1%} between years."
        )


def _degradation(meters: Sequence[Meter]) -> str:
    rates = [plant.degradation for meter in meters for plant in meter.plants]
    return " to ".join(f"{rate:.2%}" for rate in sorted({min(rates), max(rates)}))


def _called(meter: Meter, plant: Plant) -> str:
    return f"{meter.name}.{plant.name}" if len(meter.plants) > 1 else meter.name


def risks_faced(groups: Sequence[MeterGroup], scenarios: int) -> list[Risk]:
    """Those that the study's lifetimes can have."""
    has_market = groups[0].meters[0].zone is not None
    has_loads = any(own.consumers or any(m.loads for m in own.meters) for own in groups)
    is_faced = {"weather": scenarios > 1, "yield": True, "load": has_loads}
    return [risk for risk in _RISKS if is_faced.get(risk, has_market)]


def assumptions(finance: Finance, groups: Sequence[MeterGroup], scenarios: int) -> Iterator[str]:
    meters = sorted((meter for own in groups for meter in own.meters), key=lambda own: own.site)
    yield (
        f"Unless it says otherwise, a plant costs {finance.capex_eur_kwp:g} EUR/kWp, then "
        f"{written(finance.opex_eur_kwp_year)} EUR/kWp in each of {finance.lifetime_years} years. "
        f"From its second year, output falls by {finance.degradation:.2%}. Prices change by "
        f"{finance.price_growth:+.2%} a year, on "
        f"top of any drawn path. Cash is discounted at {finance.discount_rate:.2%} from each "
        "year's end; payback is not."
    )
    yield (
        f"Money is real, in euros of the study's year. Inflation of {finance.inflation:.1%} a year "
        "wears down what is fixed in euros: loans, depreciation, strikes and the premium. As in "
        "SAM, it also wears the first year's cash down until that arrives, at the year's end."
    )
    has_market = meters[0].zone is not None
    faced = risks_faced(groups, scenarios)
    on, off = ([_RISKS[r] for r in faced if (r in finance.risks) == x] for x in (True, False))
    yield (
        f"The {finance.lifetimes:,} lifetimes differ in {'; '.join(on)}. "
        "A lifetime with no IRR or payback keeps its rank as -inf or inf, and leaves no mean."
        if on
        else "No risk is on, so there is one lifetime, of ordinary years."
    )
    if on and off:
        yield f"finance.risks leaves out {'; '.join(off)}."
    if _RISKS["load"] in on:
        risk = finance.load_risk
        yield (
            f"From the second year, one consumer's use changes by {risk.own_change:.0%} a year, "
            f"and that of all by {risk.common_change:.1%} more, as standard deviations. "
            f"{risk.lasting_share:.0%} of that variance is taken to last (finance.load_risk)."
        )
    if has_market and any(m.prices_own_use or m.shares_out for m in meters):
        yield (
            f"After the first year, retail prices with no market share follow "
            f"{finance.retail_market_share:.0%} of any move in the market's level "
            "(finance.retail_market_share)."
        )
    if tax := finance.tax:
        yield (
            f"Income tax takes {tax.rate:.1%} of revenue less costs, replacements and depreciation "
            f"over {min(tax.depreciation_years, finance.lifetime_years)} years, with losses "
            "carried forward. Interest lowers it for the equity only."
        )
    if finance.loan:
        yield loan_terms(finance.loan)
    elif any(meter.contracts for meter in meters):
        yield f"For the debt that a contract allows, a usual loan is assumed. {loan_terms(Loan())}"
    yield from by_site((meter.name, [*_on_meter(meter, finance)]) for meter in meters)


def warnings(finance: Finance, price_model: str | None, has_paths: bool) -> Iterator[Notice]:
    """Price risk that the study asks for and cannot have."""
    if "price" not in finance.risks or has_paths:
        return
    if price_model is None:
        yield Rank.RISK.notice(
            "no-price-risk",
            "With no market, prices are fixed for life, so the NPV and the chance of a loss hold "
            "no price risk. finance.sweep.price_growth shows what other prices would do.",
        )
    else:
        yield Rank.RISK.notice(
            "independent-price-years",
            "Under market.model: {model}, a lifetime's years have independent prices, so "
            "good and bad ones cancel and the NPV's spread and chance of a loss are too small. "
            "The default model lets prices last.",
            model=price_model,
        )


def on_loans(debt: pd.DataFrame | None, finance: Finance) -> Iterator[Notice]:
    """`debt` is debt.csv."""
    if debt is None or finance.loan is None:
        return
    # A site that is still repaying a loan has no share, since it takes no new one.
    if unfunded := dict.fromkeys(debt.location[debt.debt_share == 0]):
        yield Rank.DECISION.notice(
            "no-loan",
            "no loan meets finance.loan.cover, since a bad year may not even pay the costs. "
            "debt.csv shows what each case allows. Size it on one, as in cover: {{p50: 1.3}}, or "
            "fix the price with a contract.",
        ).at(*unfunded)
    short = debt[debt.years.between(1, finance.loan.years - 1) & (debt.debt_eur > 0)]
    for years, sites in short.groupby("years").location:
        yield Rank.DECISION.notice(
            "loan-shortened",
            "the loan is shortened to {years} years from {asked}, since the cash of later years "
            "would carry only token payments, or none.",
            years=int(years),
            asked=finance.loan.years,
        ).at(*dict.fromkeys(sites))


def on_ordinary_years(years: pd.DataFrame) -> Iterator[Notice]:
    """`years` has each site's `OrdinaryYear`."""
    changes = (years[["scales", "repricing", "misses"]] - [1, 1, 0]).abs()
    if len(far := years.location[(changes > [0.02, 0.02, 0.005]).any(axis=1)]):
        yield Rank.DECISION.notice(
            "ordinary-year-moved",
            "with no weather risk, an ordinary scenario's production is moved by up to "
            "{scales:.1%}, and the first year's prices by up to {repricing:.1%}. That year's "
            "revenue is then within {misses:.1%} of the scenarios' mean.",
            **changes.max().to_dict(),
        ).at(*far)


def sampling_error(npv: Floats) -> Iterator[str]:
    """The P90's comes from the ranks that a standard error either way would give it."""
    if len(npv) > 1:
        low, high = np.quantile(npv, np.clip(0.1 + np.r_[-0.3, 0.3] / len(npv) ** 0.5, 0, 1))
        yield (
            f"Every year is settled on its own hours. With {len(npv):,} lifetimes, the sampling "
            f"error of the whole NPV is about {npv.std() / len(npv) ** 0.5:,.0f} EUR in its mean, "
            f"and {(high - low) / 2:,.0f} EUR in its P90."
        )


def loan_terms(loan: Loan) -> str:
    covers = listing(f"{cover:g} at {case.upper()}" for case, cover in loan.cover.items())
    size = f"{loan.share:.0%} of the investment" if loan.share else None
    size = size or f"sized to a cover of {covers}, up to {loan.largest_share:.0%} of the investment"
    whose = "The portfolio's loan" if loan.scope == "portfolio" else "The loan"
    further = f" Its fee is {loan.fee_share:.2%}." * bool(loan.fee_share)
    further += f" A reserve holds {loan.reserve_months:g} months of its payments." * bool(
        loan.reserve_months
    )
    return (
        f"{whose} ({loan.repayment}, {loan.years} years at {loan.rate:.2%}) is {size}.{further} A "
        "cover sets a year's revenue less costs and tax against its debt service, and leaves out "
        "replacements."
    )


def _on_cash(line: CashLine, meter: Meter, finance: Finance) -> str:
    basis = {
        "eur_year": "EUR a year",
        "eur_mwh": "EUR for each injected MWh",
        "share_of_revenue": "times the revenue",
        "share_of_investment": "times the investment, each year",
    }[line.basis]
    years = finance.calendar_years[years_counted(line, meter, finance) > 0]
    amount = written(getattr(line, line.basis))
    return f'the cash line "{line.name}" is {amount} {basis}, from {years[0]} to {years[-1]}.'


def _on_meter(meter: Meter, finance: Finance) -> Iterator[str]:
    if meter.is_addition:
        yield (
            "the NPV and the cash flows are those of adding what is new. They leave out what the "
            "existing plants earn and cost without it, and any tax is on the gain alone."
        )
    elif not meter.new_plants:
        yield (
            "the NPV is the worth of the existing plants' remaining life. They need no investment, "
            "and have nothing left to write off against tax."
        )
        if finance.loan and not meter.running_loan:
            yield "that worth stands in for the investment, of which the loan is a share."
    yield from (_on_cash(line, meter, finance) for line in meter.cash)
    if loan := meter.running_loan:
        terms = f"over {loan.years} years at {loan.rate:.2%}"
        yield f"{loan.balance_eur:,.0f} EUR are still owed, in equal payments {terms}."
    for plant in meter.plants:
        name = f"the plant {plant.name}" if len(meter.plants) > 1 else "the plant"
        if plant.life.first_whole_age and not plant.is_existing:
            year = finance.calendar_years[plant.life.first_age]
            yield f"{name} is paid for at the start of {year}, and earns from the day it starts."
        if finance.loan and plant.life.start and not plant.is_existing:
            yield f"the interest of the part year in which {name} starts is added to the loan."
        if plant.grant_share:
            covered = " and of the battery" if meter.battery_grant_share and meter.battery else ""
            yield f"a grant pays {plant.grant_share:.0%} of {name}{covered}."
    if (battery := meter.battery) and battery.kwh:
        cost = (
            f"costs {battery.cost_eur(finance.calendar_years[meter.battery_ages.start]):,.0f} EUR"
        )
        cost = "is there already, and taken to be as good as new" if battery.existing else cost
        yield (
            f"the battery {cost}. It fades to "
            f"{battery.end_of_life_capacity:.0%} in {battery.cycle_life:,.0f} cycles or "
            f"{battery.life_years} years, and is then bought again. A last "
            "replacement is charged only for the years that it serves."
        )
