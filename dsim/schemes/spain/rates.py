"""The regulated rates of a Spanish bill: as a study sets them, or else by default."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from dsim.errors import listing
from dsim.schemes.spain.settings import SpainRules, Tolls


class NetworkRates(NamedTuple):
    """The 2.0TD tolls and charges."""

    tolls_eur_kwh: Tolls
    peak_power_eur_kw_year: float
    valley_power_eur_kw_year: float


class Taxes(NamedTuple):
    electricity_tax: float
    vat: float


PAPER_NETWORK = NetworkRates(Tolls(P1=0.074409, P2=0.02847, P3=0.003034), 26.164043, 1.143132)
PAPER_TAXES = Taxes(0.005, 0.05)
"""Both are of Villalonga 2024, Table 2. Its taxes were a temporary cut."""

NETWORK = {
    2025: NetworkRates(Tolls(P1=0.092539, P2=0.028201, P3=0.002994), 26.930550, 0.697588),
    2026: NetworkRates(Tolls(P1=0.097553, P2=0.029267, P3=0.003292), 27.704413, 0.725423),
}
STANDING_TAXES = Taxes(0.0511269632, 0.21)


@dataclass(frozen=True)
class Rates:
    network: NetworkRates
    taxes: Taxes
    margin_eur_kw_year: float
    meter_rent_eur_month: float

    @classmethod
    def of(cls, rules: SpainRules, year: int) -> Self:
        known = _year_on_record(rules, year)
        network = PAPER_NETWORK if known is None else NETWORK[known]
        network = network._replace(**_given(rules, NetworkRates._fields))
        return cls(network, taxes(rules), rules.margin_eur_kw_year, rules.meter_rent_eur_month)


def taxes(rules: SpainRules) -> Taxes:
    default = PAPER_TAXES if rules.rates == "paper" else STANDING_TAXES
    return default._replace(**_given(rules, Taxes._fields))


def rate_notes(rules: SpainRules, year: int) -> Iterator[str]:
    """Where the rates that the study leaves out come from."""
    if rules.rates == "paper":
        if unset := _unset(rules, (*Taxes._fields, *NetworkRates._fields)):
            yield (
                "These settings are those of Villalonga 2024, whose tax rates were temporary: "
                f'{listing(unset)}. For today\'s, remove "rates: paper".'
            )
        return
    if unset := _unset(rules, Taxes._fields):
        yield f"Taxes are at their standing rates, with no temporary cut: {listing(unset)}."
    if not (unset := _unset(rules, NetworkRates._fields)):
        return
    if (known := _year_on_record(rules, year)) == year:
        yield f"Tolls and charges are those of {year}: {listing(unset)}."
    else:
        yield (
            f"No tolls and charges are on record for {year}, so those of "
            f"{known or 'the paper, Villalonga 2024,'} are used. Set {listing(unset)}."
        )


def _year_on_record(rules: SpainRules, year: int) -> int | None:
    """Whose tolls and charges apply. None stands for the paper's."""
    if rules.rates == "paper" or year < min(NETWORK):
        return None
    return min(NETWORK, key=lambda known: abs(known - year))


def _given(rules: SpainRules, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(rules, key)) is not None}


def _unset(rules: SpainRules, keys: tuple[str, ...]) -> list[str]:
    return [key for key in keys if getattr(rules, key) is None]
