"""What shared energy earns at one plant of an Italian community."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dsim.common.arrays import Floats
from dsim.common.notices import Notice, Rank
from dsim.errors import InputError
from dsim.schemes.italy.regions import CENTRE, NORTH, region_named
from dsim.schemes.italy.settings import ItalyRules, SizeBand
from dsim.settlement.plants import STEADY, Life, Multiples, as_schedule, scheduled
from dsim.settlement.sums import Band, Flow, Sums

VALORISATION_EUR_MWH = {2023: 8.48, 2024: 10.57, 2025: 11.89, 2026: 11.90}
"""ARERA's payment for the network costs that sharing avoids."""

BUILDING_VALORISATION_EUR_MWH = {2024: 0.65, 2025: 0.73, 2026: 0.68}
"""What it adds for a group in one building."""

AVOIDED_LOSS_SHARE = {"low": 0.026, "medium": 0.012}
"""Of the zonal price, for a group in one building, by voltage."""


@dataclass(frozen=True)
class Rates:
    """The premium is (min(CAP, BASE + max(0, 180 − Pz)) + REGION) × (1 − F) on each shared MWh."""

    lowest_eur_mwh: float
    """BASE + REGION."""
    highest_eur_mwh: float
    """CAP + REGION."""
    reference_price_eur_mwh: float
    grant_cut: float
    """F, which spares exempt energy."""
    valorisation_eur_mwh: float
    avoided_loss_share: float
    has_grant: bool
    threshold: float | None
    """The shared fraction of injection above which the premium's use is restricted."""
    paid: Multiples = STEADY
    """The share of each year's shared energy that falls within the premium's term."""

    @classmethod
    def of(
        cls, rules: ItalyRules, kw: float | None, grant_share: float, region: str | None, year: int
    ) -> Self:
        """For a plant whose size in the eyes of the scheme is `kw`. None is one that is too old."""
        cut = 0.0
        if kw is None:
            lowest = highest = 0.0
        elif (flat := rules.flat_tariff_eur_mwh) is not None:
            lowest = highest = flat
        else:
            band, bonus = _band(rules, kw), _bonus_eur_mwh(rules, region)
            lowest, highest = band.base_eur_mwh + bonus, band.cap_eur_mwh + bonus
            if grant_share > rules.largest_grant_share:
                lowest = highest = 0.0
            else:
                cut = rules.cut_at_largest_grant * grant_share / rules.largest_grant_share
        losses = AVOIDED_LOSS_SHARE[rules.voltage] if _is_building(rules) else 0.0
        threshold = rules.threshold_with_grant if grant_share else rules.threshold
        return cls(
            lowest,
            highest,
            rules.reference_price_eur_mwh,
            cut,
            _valorisation_eur_mwh(rules, year),
            losses if rules.avoided_loss_share is None else rules.avoided_loss_share,
            has_grant=grant_share > 0,
            threshold=None if kw is None else threshold,
        )

    def paid_for(self, term: Life, life: Life) -> Self:
        """At a plant of that life, whose premium has that term."""
        ages = np.arange(max(term.end_age, 0) + 1)
        (first, last), until = life.span(ages), term.span(ages)[1]
        share = np.where(last > first, (until - first) / np.maximum(last - first, 1e-9), until)
        return replace(self, paid=as_schedule(share.clip(0, 1)))

    @property
    def needs_prices(self) -> bool:
        return self.lowest_eur_mwh != self.highest_eur_mwh or self.avoided_loss_share > 0

    def premium_eur_mwh(self, prices: Floats | None) -> Floats | float:
        """Before any cut, at zonal prices of any shape."""
        if prices is None or self.lowest_eur_mwh == self.highest_eur_mwh:
            return self.lowest_eur_mwh
        whole, band = self._with_the_price
        premium: Floats = whole - prices.clip(*band)
        return premium

    def premium_eur(self, sums: Sums, offer: int) -> Floats:
        def uncut(flow: Flow) -> Floats:
            whole, band = self._with_the_price
            price_part = sums.worth(flow, Band(*band), offer)
            return sums.kwh(flow, offer) * sums.calendar.real(whole) / 1000 - price_part

        earned = uncut("shared")
        earned = earned - self.grant_cut * (earned - uncut("exempt")) if self.grant_cut else earned
        return earned * scheduled(self.paid, sums.calendar.age)

    @property
    def _with_the_price(self) -> tuple[float, tuple[float, float]]:
        """What the premium and the zonal price add up to, while that price is within a band."""
        whole = self.lowest_eur_mwh + self.reference_price_eur_mwh
        return whole, (whole - self.highest_eur_mwh, whole - self.lowest_eur_mwh)


def rate_notices(rules: ItalyRules, grant_share: float, year: int) -> Iterator[Notice]:
    """What a plant's rate assumes."""
    valorisation = _valorisation_eur_mwh(rules, year)
    if rules.flat_tariff_eur_mwh is not None:
        yield Rank.DECISION.notice(
            "flat-tariff",
            "Shared energy earns a flat {rate:g} EUR/MWh, whatever a plant's size or grant.",
            rate=rules.flat_tariff_eur_mwh + valorisation,
        )
        return
    nearest = nearest_year(VALORISATION_EUR_MWH, year)
    if rules.valorisation_eur_mwh is None and nearest != year:
        yield Rank.DECISION.notice(
            "valorisation-of-another-year",
            "No valorisation is on record for {year}, so that of {nearest} "
            'is used: {rate:g} EUR/MWh. Set "valorisation_eur_mwh".',
            year=year,
            nearest=nearest,
            rate=valorisation,
        )
    if grant_share > rules.largest_grant_share:
        yield Rank.DECISION.notice(
            "grant-too-large",
            "A grant above {share:.0%} forfeits the premium.",
            share=rules.largest_grant_share,
        )


def nearest_year(rates: Mapping[int, object], year: int) -> int:
    return min(rates, key=lambda known: abs(known - year))


def _is_building(rules: ItalyRules) -> bool:
    return rules.one_building and rules.flat_tariff_eur_mwh is None


def _valorisation_eur_mwh(rules: ItalyRules, year: int) -> float:
    """As set; else none beside a flat tariff; else that of the nearest year on record."""
    if rules.valorisation_eur_mwh is not None:
        return rules.valorisation_eur_mwh
    if rules.flat_tariff_eur_mwh is not None:
        return 0.0
    tables = [VALORISATION_EUR_MWH, *[BUILDING_VALORISATION_EUR_MWH] * rules.one_building]
    return sum(rates[nearest_year(rates, year)] for rates in tables)


def _band(rules: ItalyRules, kw: float) -> SizeBand:
    bands = sorted(rules.bands, key=lambda band: band.up_to_kwp)
    if kw > bands[-1].up_to_kwp:
        raise InputError(
            f"The Italian premium is for plants up to {bands[-1].up_to_kwp:g} kWp, not "
            f'{kw:.10g} kWp. Make the plant smaller, or set "flat_tariff_eur_mwh".'
        )
    return next(band for band in bands if kw <= band.up_to_kwp)


def _bonus_eur_mwh(rules: ItalyRules, name: str | None) -> float:
    if (region := region_named(name)) in NORTH:
        return rules.north_bonus_eur_mwh
    return rules.centre_bonus_eur_mwh if region in CENTRE else 0.0
