"""What shared energy earns in an Italian community (CACER, DM 414/2023)."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from dsim.arrays import Floats
from dsim.errors import InputError, suggestion
from dsim.settlement.italy.settings import ItalyRules, SizeBand

VALORISATION_EUR_MWH = {2023: 8.48, 2024: 10.57, 2025: 11.89, 2026: 11.90}
"""ARERA's payment for the network costs that sharing avoids."""

# Each region, with its other spellings.
_NORTH = {
    "Emilia-Romagna": (),
    "Friuli-Venezia Giulia": ("Friuli", "Friuli VG", "FVG"),
    "Liguria": (),
    "Lombardia": ("Lombardy",),
    "Piemonte": ("Piedmont",),
    "Trentino-Alto Adige": (
        "Trentino",
        "Alto Adige",
        "Südtirol",
        "South Tyrol",
        "Trentino-South Tyrol",
    ),
    "Valle d'Aosta": ("Val d'Aosta", "Vallée d'Aoste", "Valle Aosta", "Aosta Valley", "Aosta"),
    "Veneto": (),
}
_CENTRE = {
    "Abruzzo": ("Abruzzi",),
    "Lazio": ("Latium",),
    "Marche": ("Marches",),
    "Toscana": ("Tuscany",),
    "Umbria": (),
}
_SOUTH = {
    "Basilicata": (),
    "Calabria": (),
    "Campania": (),
    "Molise": (),
    "Puglia": ("Apulia",),
    "Sardegna": ("Sardinia",),
    "Sicilia": ("Sicily",),
}
_REGIONS: dict[str, tuple[str, ...]] = {**_NORTH, **_CENTRE, **_SOUTH}


def _letters(name: str) -> str:
    return re.sub("[^a-z]", "", unicodedata.normalize("NFKD", name).casefold())


_BY_SPELLING = {
    _letters(spelling): region
    for region, others in _REGIONS.items()
    for spelling in (region, *others)
}


def region_named(name: str | None) -> str:
    """The Italian region that `name` spells, whatever its case, accents and hyphens."""
    if not name:
        raise InputError(
            'The Italian premium depends on the region. Give the site one, as in "region: Lazio".'
        )
    # Official lists write the bilingual regions as "Trentino-Alto Adige/Südtirol".
    if region := _BY_SPELLING.get(_letters(name.split("/")[0])):
        return region
    raise InputError(f'"{name}" is not an Italian region. {suggestion(name, _REGIONS, most=20)}')


@dataclass(frozen=True)
class Tariff:
    """The incentive on shared energy in one region and year.

    Prices are zonal, (..., hour) in EUR/MWh, or None where the study has no market. Rates
    keep their shape and precision; a flat tariff is a scalar, which broadcasts.
    """

    rules: ItalyRules
    region: str | None
    year: int

    def check(self, kwp: float, has_prices: bool) -> None:
        """Raise InputError now if `rate_eur_mwh` would later."""
        self.premium_eur_mwh(np.zeros(1) if has_prices else None, kwp)

    def rate_eur_mwh(self, prices: Floats | None, kwp: float) -> Floats:
        """All that a shared MWh earns: the premium and the valorisation."""
        rate = self.premium_eur_mwh(prices, kwp)
        rate += self.valorisation_eur_mwh
        return rate

    def premium_eur_mwh(self, prices: Floats | None, kwp: float) -> Floats:
        """(min(CAP, BASE + max(0, 180 − Pz)) + REGION) × (1 − F), or else the flat tariff."""
        rules = self.rules
        if rules.flat_tariff_eur_mwh is not None:
            return np.array(rules.flat_tariff_eur_mwh, np.float32)
        band, bonus = self._band(kwp), self._bonus_eur_mwh
        if prices is None:
            raise InputError(
                "The Italian premium depends on the zonal price. "
                'Add a market to the study, or set "flat_tariff_eur_mwh".'
            )
        lowest, highest = band.base_eur_mwh + bonus, band.cap_eur_mwh + bonus
        premium = (lowest + rules.reference_price_eur_mwh) - prices
        np.clip(premium, lowest, highest, out=premium)
        if rules.grant_share:
            premium *= self._kept_after_grant
        return premium

    @property
    def valorisation_eur_mwh(self) -> float:
        """As set; else none beside a flat tariff; else that of the nearest year on record."""
        if self.rules.valorisation_eur_mwh is not None:
            return self.rules.valorisation_eur_mwh
        if self.rules.flat_tariff_eur_mwh is not None:
            return 0.0
        return VALORISATION_EUR_MWH[self._nearest_year]

    @property
    def notes(self) -> list[str]:
        """What the rate assumes, in plain sentences."""
        rules, notes = self.rules, []
        if rules.flat_tariff_eur_mwh is not None:
            total = rules.flat_tariff_eur_mwh + self.valorisation_eur_mwh
            return [f"Shared energy earns a flat {total:g} EUR/MWh, whatever the plant or grant."]
        if rules.valorisation_eur_mwh is None and self._nearest_year != self.year:
            notes.append(
                f"No valorisation is on record for {self.year}, so that of {self._nearest_year} "
                f'is used: {self.valorisation_eur_mwh} EUR/MWh. Set "valorisation_eur_mwh".'
            )
        if rules.grant_share > rules.largest_grant_share:
            notes.append(f"A grant above {rules.largest_grant_share:.0%} forfeits the premium.")
        return notes

    def _band(self, kwp: float) -> SizeBand:
        bands = sorted(self.rules.bands, key=lambda band: band.up_to_kwp)
        if kwp > bands[-1].up_to_kwp:
            raise InputError(
                f"The Italian premium is for plants up to {bands[-1].up_to_kwp:g} kWp, not "
                f'{kwp:g} kWp. Make the plant smaller, or set "flat_tariff_eur_mwh".'
            )
        return next(band for band in bands if kwp <= band.up_to_kwp)

    @property
    def _bonus_eur_mwh(self) -> float:
        region = region_named(self.region)
        if region in _NORTH:
            return self.rules.north_bonus_eur_mwh
        return self.rules.centre_bonus_eur_mwh if region in _CENTRE else 0.0

    @property
    def _kept_after_grant(self) -> float:
        used = self.rules.grant_share / self.rules.largest_grant_share
        return 1 - self.rules.cut_at_largest_grant * used if used <= 1 else 0.0

    @property
    def _nearest_year(self) -> int:
        return min(VALORISATION_EUR_MWH, key=lambda year: abs(year - self.year))


@dataclass(frozen=True)
class Threshold:
    """How a community stands to the shared fraction above which the premium's use is restricted."""

    threshold: float
    mean_shared_fraction: float
    chance_of_passing: float


def threshold(shared_kwh: Floats, injected_kwh: Floats, rules: ItalyRules) -> Threshold:
    """From the whole community's yearly energies, each (scenario,)."""
    limit = rules.threshold_with_grant if rules.grant_share else rules.threshold
    fraction = shared_kwh / np.where(injected_kwh > 0, injected_kwh, np.inf)
    return Threshold(limit, float(fraction.mean()), float((fraction > limit).mean()))
