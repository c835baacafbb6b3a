"""The lifetimes that the workbook shows for an audit, from lifetimes.zarr."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dsim.common.arrays import Floats
from dsim.errors import InputError, suggestion
from dsim.finance.cash_flows import after_outlays
from dsim.finance.measures import distribution, npv_eur
from dsim.finance.settings import Finance
from dsim.finance.tax import real_value
from dsim.report.sections.answer import SYNTHETIC
from dsim.results import Results, finished_store
from dsim.store.output import LIFETIMES
from dsim.study.schema import PORTFOLIO

_RATES = ("discount_rate", "equity_discount_rate", "inflation")


@dataclass(frozen=True)
class AuditedLifetime:
    """Its arrays are (year,), and its money is each year's own."""

    title: str
    remarks: list[str]
    years: list[int]
    items: dict[str, Floats]
    delivered_kwh: Floats
    cash_flow: Floats
    npv_eur: float
    has_irr: bool
    inflation: float
    discount_rate: float
    equity_discount_rate: float

    @property
    def has_loans(self) -> bool:
        return "service" in self.items and bool(self.items["service"].any())

    @property
    def longest_figure(self) -> int:
        """In letters."""
        return max(len(f"{-np.abs([*self.items.values()]).sum():,.0f}"), 7)

    def lines(self, kind: str) -> dict[str, Floats]:
        """Those whose item starts so, by name, unless they are always zero."""
        held = {item: own for item, own in self.items.items() if own.any()}
        return {item.removeprefix(kind): own for item, own in held.items() if item.startswith(kind)}


def audited_lifetimes(
    results: Results, numbers: Sequence[int] = (), locations: Sequence[str] = ()
) -> Iterator[tuple[str, AuditedLifetime]]:
    """By the name of its sheet: those at the NPV's P50 and P90, and then those that are named."""
    if not (numbers or locations or LIFETIMES in results.manifest.get("keys", ())):
        return
    store, study = (
        finished_store(results, LIFETIMES).open(needs_all=True),
        results.manifest["study"],
    )
    if outside := [own for own in numbers if not 0 <= own < store.sizes["lifetime"]]:
        last = store.sizes["lifetime"] - 1
        raise InputError(f"--lifetime takes a number from 0 to {last}, and not {outside[0]}.")
    sites, years = [site["name"] for site in study["sites"]], store.year.to_numpy().tolist()
    rates = {key: rate for key, rate in study["finance"].items() if key in _RATES}
    finance = Finance(**rates).over(range(years[0], years[-1] + 1))
    place = _place(locations, sites, store.audited.to_numpy().tolist())
    own = store.sel(location=place, audited=place)
    cash, equity_rate = own.cash_flow.to_numpy(), finance.equity_discount_rate
    npvs = npv_eur(after_outlays(own.investment.to_numpy(), cash, finance), finance)
    measures = results.table("portfolio" if place == PORTFOLIO else "finance")
    has_irr = bool(((measures.location == place) & (measures.quantity == "irr")).any())
    ranked = distribution(npvs)
    chosen = {
        name: int(np.argmax(npvs == ranked[q])) for name, q in (("P50", "q50"), ("P90", "p90"))
    }
    for name, number in (chosen | {str(number): number for number in numbers}).items():
        title = (
            f"{study['name']}, {'all sites' if place == PORTFOLIO else place}: lifetime {number}"
        )
        amounts = own.statement.isel(lifetime=number).to_numpy()
        yield (
            f"audit {name}",
            AuditedLifetime(
                title + f", at the NPV's {name}" * (name in chosen),
                [*_remarks(results, place)],
                years,
                dict(zip(own["item"].to_numpy().tolist(), amounts, strict=True)),
                own.delivered.isel(lifetime=number).to_numpy(),
                cash[number] / real_value(finance),
                float(npvs[number]),
                has_irr,
                finance.inflation,
                finance.discount_rate,
                finance.discount_rate if equity_rate is None else equity_rate,
            ),
        )


def _place(locations: Sequence[str], sites: list[str], audited: list[str]) -> str:
    place, *others = {*locations} or {PORTFOLIO}
    if others:
        raise InputError("A workbook audits one place. Give --location once, or not at all.")
    if place in audited or [place] == sites:
        return place if place in audited else PORTFOLIO
    if place in sites:
        raise InputError(
            f'Only the portfolio can be audited, since the study is large or has "store_hours: '
            f'false". Leave out --location, or run a study of "{place}" alone.'
        )
    raise InputError(f'--location: no site is "{place}". {suggestion(place, sites)}')


def _remarks(results: Results, place: str) -> Iterator[str]:
    study = results.manifest["study"]
    if results.manifest.get("synthetic"):
        yield SYNTHETIC
    has_one_loan = study["finance"].get("loan", {}).get("scope") == "portfolio"
    if has_one_loan and place != PORTFOLIO:
        yield "The loan is the portfolio's, so this site is shown without it."
    if not has_one_loan and place == PORTFOLIO and "debt" in results.tables and study["sites"][1:]:
        yield "The sites' separate loans are added up. Each has a cover of its own, in debt.csv."
    yield 'The sheet "notes" has all warnings and assumptions.'
