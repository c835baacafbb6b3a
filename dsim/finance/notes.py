"""What the finance tables assume, in plain sentences."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.errors import by_site, listing
from dsim.finance.settings import Finance, Loan
from dsim.finance.uncertainty import FEWEST_SCENARIOS, USUAL_WEATHER_SD, Budget
from dsim.settlement.terms import Meter

_RISKS = {
    "weather": "the weather of each year",
    "yield": "a lasting error in production",
    "price": "the level of market prices",
    "capture": "how much of that level solar energy captures",
}


def yield_notes(
    meters: Sequence[Meter], budgets: Sequence[Budget], finance: Finance, weather_years: int
) -> Iterator[str]:
    yield (
        "The all-in P90 of yield.csv joins the weather, the error of a mean that is learnt from "
        f"few years, a degradation of {finance.degradation:.2%} a year and lasting errors. It "
        "counts what is delivered: own use and injection, after every limit and any battery."
    )
    yield from by_site((p.name, [b.sentence]) for p, b in zip(meters, budgets, strict=True))
    if weather_years < FEWEST_SCENARIOS:
        yield (
            f"{weather_years} year(s) show too little of the weather's spread, so yield.csv leans "
            f"on a usual {USUAL_WEATHER_SD:.1%} between years."
        )


def assumptions(finance: Finance, meters: Sequence[Meter], scenarios: int) -> Iterator[str]:
    yield (
        f"A plant costs {finance.capex_eur_kwp:g} EUR/kWp, then {finance.opex_eur_kwp_year:g} "
        f"EUR/kWp in each of {finance.lifetime_years} years. From the second year, output falls by "
        f"{finance.degradation:.2%} and prices change by {finance.price_growth:+.2%} a year, on "
        f"top of any drawn path. Cash is discounted at {finance.discount_rate:.2%} from each "
        "year's end; payback is not."
    )
    yield (
        f"Money is real, in euros of the study's year. Inflation of {finance.inflation:.1%} a year "
        "wears down what is fixed in euros: loans, depreciation, strikes and the premium. As in "
        "SAM, it also wears the first year's cash down until that arrives, at the year's end."
    )
    has_market = meters[0].zone is not None
    on = [r for r in finance.risks if has_market or r in ("weather", "yield")]
    on = [risk for risk in on if scenarios > 1 or risk != "weather"]
    yield (
        f"The {finance.lifetimes:,} lifetimes differ in {'; '.join(_RISKS[risk] for risk in on)}. "
        "A lifetime with no IRR or payback keeps its rank as -inf or inf, and leaves no mean."
        if on
        else "No risk is on, so there is one lifetime, of ordinary years."
    )
    if has_market and any(p.retail_price_eur_mwh is not None or p.building for p in meters):
        yield (
            f"After the first year, retail prices follow {finance.retail_market_share:.0%} of any "
            "move in the market's level (finance.retail_market_share)."
        )
    if tax := finance.tax:
        yield (
            f"Income tax takes {tax.rate:.1%} of revenue less costs, replacements and depreciation "
            f"over {min(tax.depreciation_years, finance.lifetime_years)} years, with losses "
            "carried forward. Interest lowers it for the equity only."
        )
    if finance.loan:
        yield loan_terms(finance.loan)
    elif any(meter.contract for meter in meters):
        yield f"For the debt that a contract allows, a usual loan is assumed. {loan_terms(Loan())}"
    yield from _on_schemes(finance, meters)
    yield from by_site((meter.name, [*_on_meter(meter)]) for meter in meters)


def warnings(finance: Finance, price_model: str | None, has_paths: bool) -> Iterator[str]:
    """Price risk that the study asks for and cannot have."""
    if "price" not in finance.risks or has_paths:
        return
    if price_model is None:
        yield (
            "With no market, prices are fixed for life, so the NPV and the chance of a loss hold "
            "no price risk. finance.sweep.price_growth shows what other prices would do."
        )
    else:
        yield (
            f"Under market.model: {price_model}, a lifetime's years have independent prices, so "
            "good and bad ones cancel and the NPV's spread and chance of a loss are too small. "
            "The default model, conditional, lets prices last."
        )


def on_loans(debt: pd.DataFrame | None, finance: Finance) -> Iterator[str]:
    """`debt` is debt.csv."""
    if debt is None or finance.loan is None:
        return
    if unfunded := dict.fromkeys(debt.location[debt.debt_eur == 0]):
        yield (
            f"{listing(unfunded, 3)}: no loan meets finance.loan.cover, since a bad year may not "
            "even pay the costs. debt.csv shows what each case allows. Size it on one, as in "
            "cover: {p50: 1.3}, or fix the price with a contract."
        )
    short = debt[debt.years.between(1, finance.loan.years - 1)]
    for years, sites in short.groupby("years").location:
        yield (
            f"{listing(dict.fromkeys(sites), 3)}: the loan is shortened to {years} years from "
            f"{finance.loan.years}, since the cash of later years would carry only token payments."
        )


def on_ordinary_years(years: pd.DataFrame) -> Iterator[str]:
    """`years` has each site's `OrdinaryYear`."""
    changes = (years[["scales", "repricing", "misses"]] - [1, 1, 0]).abs()
    if len(far := years.location[(changes > [0.02, 0.02, 0.005]).any(axis=1)]):
        scale, repricing, miss = changes.max()
        yield (
            f"{listing(far, 3)}: with no weather risk, an ordinary scenario's production is moved "
            f"by up to {scale:.1%}, and the first year's prices by up to {repricing:.1%}. That "
            f"year's revenue is then within {miss:.1%} of the scenarios' mean."
        )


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
    return (
        f"The loan ({loan.repayment}, {loan.years} years at {loan.rate:.2%}) is {size}. A cover "
        "sets a year's revenue less costs and tax against its debt service, and leaves out "
        "replacements."
    )


def _on_schemes(finance: Finance, meters: Sequence[Meter]) -> Iterator[str]:
    if any(meter.tariff for meter in meters):
        yield (
            "In an Italian community, a site's revenue and NPV count all the incentive that its "
            "plant earns, whoever gets it. The premium responds to each year's prices. The "
            "valorisation lasts for life. The community's plants age and err together."
        )
    if any(meter.building for meter in meters):
        yield (
            "A Spanish community earns the fall in its members' whole bills, taxes included. Its "
            "first year's coefficients are kept for life, and tolls change as prices do. As the "
            "plant degrades, others can earn a little more than the first year's optimal ones."
        )


def _on_meter(meter: Meter) -> Iterator[str]:
    if meter.grant_share:
        yield f"a grant pays {meter.grant_share:.0%} of the plant."
    if (battery := meter.battery) and battery.kwh:
        yield (
            f"the battery costs {battery.investment_eur:,.0f} EUR. It fades to "
            f"{battery.end_of_life_capacity:.0%} in {battery.cycle_life:,.0f} cycles or "
            f"{battery.life_years} years, and is then bought again at that price, of which a last "
            "replacement is charged only for the years that it serves."
        )
