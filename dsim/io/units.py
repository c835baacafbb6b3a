"""Units as files and users spell them, and their conversion to dsim's own."""

import re
import unicodedata
from dataclasses import dataclass, replace
from enum import Enum
from functools import lru_cache

from dsim.common.arrays import Floats, Ints
from dsim.common.currency import EUR
from dsim.errors import suggestion
from dsim.pv.power import WIND_AT_2_M


class Quantity(Enum):
    """What is measured. The value is the unit of its hourly means."""

    YIELD = "kW/kWp"
    POWER = "kW"
    IRRADIANCE = "W/m²"
    PRICE = "money per MWh"
    TEMPERATURE = "°C"
    WIND = "m/s"


@dataclass(frozen=True)
class Unit:
    quantity: Quantity
    factor: float = 1.0
    per_step: bool = False
    """True of energies, which add up over a step where powers average."""
    shift: float = 0.0
    currency: str | None = None
    """Of a price, whose hourly means are in this currency per MWh."""

    def convert(self, values: Floats, step_seconds: Ints) -> Floats:
        rates = values * (3600 / step_seconds) if self.per_step else values
        return rates * self.factor + self.shift


_CURRENCIES = (
    "EUR", "USD", "GBP", "CHF", "NOK", "SEK", "DKK", "ISK", "PLN", "CZK", "HUF", "RON", "BGN",
    "RSD", "UAH", "CAD", "AUD", "NZD", "JPY", "CNY", "KRW", "INR", "BRL", "MXN", "CLP", "ZAR",
)  # fmt: skip
"""Those known in any spelling. Any other code is known in capitals, as in KES/kWh."""
_DOLLARS = ("USD", "AUD", "CAD", "NZD", "SGD", "HKD", "TWD", "MXN", "CLP", "COP", "ARS")
_SHARED_SIGNS = {"$": _DOLLARS, "kr": ("NOK", "SEK", "DKK", "ISK"), "€ or $": (EUR, *_DOLLARS)}
_OWN_SIGNS = {"£": "GBP", "US$": "USD", "A$": "AUD", "AU$": "AUD", "NZ$": "NZD", "R$": "BRL"}
_PRICE = re.compile(
    rf"(?<![A-Za-z])([A-Z]{{3}}|{'|'.join(map(re.escape, _OWN_SIGNS))}|\$|kr)"
    r"\s*(?:/|[ _]per[ _])\s*([kKM])[Ww][Hh]"
)

_PREFIXES = {"": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}

UNITS = {
    **{f"{p}W": Unit(Quantity.POWER, kw) for p, kw in _PREFIXES.items()},
    **{f"{p}Wh": Unit(Quantity.POWER, kw, per_step=True) for p, kw in _PREFIXES.items()},
    "kW/kWp": Unit(Quantity.YIELD),
    "W/Wp": Unit(Quantity.YIELD),
    "MW/MWp": Unit(Quantity.YIELD),
    "W/kWp": Unit(Quantity.YIELD, 1e-3),
    "%": Unit(Quantity.YIELD, 1e-2),
    "kWh/kWp": Unit(Quantity.YIELD, per_step=True),
    "Wh/kWp": Unit(Quantity.YIELD, 1e-3, per_step=True),
    "W/m2": Unit(Quantity.IRRADIANCE),
    "kW/m2": Unit(Quantity.IRRADIANCE, 1e3),
    "Wh/m2": Unit(Quantity.IRRADIANCE, per_step=True),
    "kWh/m2": Unit(Quantity.IRRADIANCE, 1e3, per_step=True),
    "J/m2": Unit(Quantity.IRRADIANCE, 1 / 3600, per_step=True),
    "MJ/m2": Unit(Quantity.IRRADIANCE, 1e6 / 3600, per_step=True),
    "EUR/MWh": Unit(Quantity.PRICE, currency=EUR),
    "EUR/kWh": Unit(Quantity.PRICE, 1e3, currency=EUR),
    "ct/kWh": Unit(Quantity.PRICE, 10, currency=EUR),
    "c/kWh": Unit(Quantity.PRICE, 10, currency="€ or $"),
    "p/kWh": Unit(Quantity.PRICE, 10, currency="GBP"),
    "øre/kWh": Unit(Quantity.PRICE, 10, currency="kr"),
    "°C": Unit(Quantity.TEMPERATURE),
    "K": Unit(Quantity.TEMPERATURE, shift=-273.15),
    "°F": Unit(Quantity.TEMPERATURE, 5 / 9, shift=-160 / 9),
    "m/s": Unit(Quantity.WIND),
    "m/s at 2 m": Unit(Quantity.WIND, 1 / WIND_AT_2_M),
    "km/h": Unit(Quantity.WIND, 1 / 3.6),
    "mph": Unit(Quantity.WIND, 0.44704),
    "kn": Unit(Quantity.WIND, 0.514444),
}

_SPELLINGS = {
    r"^(in|en|em) ": "",
    r"[\s^*°º]|^deg(rees?)?_?": "",
    r"^(c€|ceur|eurct)/": "ct/",
    r"^(cents?|¢)/": "c/",
    r"^pence/": "p/",
    r"€|euros?": "eur",
    r"^[öo]re/": "øre/",
    r"-?hr|(?<=w)he$": "h",
    r"m-2$": "/m2",
    r"s-1$": "/s",
    r"_per_|_": "/",
    r"^mp/h$": "mph",
    r"^celsius$": "c",
    r"^kw/kw$|^p\.?u\.?$": "kw/kwp",
}
_IN_WORDS = re.compile(r"\b(kilo|mega)watts?([- ]?hours?)?\b", re.IGNORECASE)


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("º", "")).casefold()
    for pattern, replacement in _SPELLINGS.items():
        text = re.sub(pattern, replacement, text)
    return text


_NAMES = {_plain(name): name for name in UNITS}
_NAMES |= {f"{code}/{p}wh".lower(): f"{code}/{p}Wh" for code in _CURRENCIES for p in "kM"}


@lru_cache(maxsize=4096)
def spelled(text: str) -> str | None:
    """The name of a unit however it is written, or None."""
    if name := _NAMES.get(_plain(text)):
        return name
    if not (price := _PRICE.fullmatch(text.strip())):
        return None
    return f"{_OWN_SIGNS.get(price[1], price[1])}/{price[2].replace('K', 'k')}Wh"


def named(name: str | None) -> Unit | None:
    """The unit of a name that `spelled` gave: one of UNITS, or a price in another currency."""
    if name in UNITS or not (price := _PRICE.fullmatch(name or "")):
        return UNITS.get(name or "")
    return Unit(Quantity.PRICE, 1e3 if price[2] == "k" else 1, currency=price[1])


def currencies(stated: str) -> tuple[str, ...]:
    """The ISO codes that a unit's currency may stand for: several if it is a sign such as $."""
    return _SHARED_SIGNS.get(stated, (stated,))


def may_be_same(one: str | None, other: str | None) -> bool:
    return not set(currencies(one or "")).isdisjoint(currencies(other or ""))


def currency_in(heading: str) -> str | None:
    """The one currency that a heading such as "SpotPriceDKK" names."""
    words = re.findall(r"[A-Z]{3}(?![a-z])|[A-Z]?[a-z]+", heading.replace("£", " GBP "))
    found = {word.upper() for word in words}.intersection(_CURRENCIES)
    return found.pop() if len(found) == 1 else None


def checked(text: str) -> str:
    if name := spelled(text):
        return name
    known = [name for name in UNITS if EUR not in name or "eur" in _plain(text)]
    raise ValueError(
        f'"{text}" is not a unit that dsim knows. {suggestion(text, known, most=22)} A price may '
        "also be a currency's code and /MWh or /kWh."
    )


def in_heading(heading: str) -> str | None:
    """The unit in a heading such as "Energy (Wh)", "price [€/MWh]" or "consumo_kWh"."""
    heading = unicodedata.normalize("NFKC", heading)
    heading = _IN_WORDS.sub(lambda x: f"{x[1][0]}W{'h' * bool(x[2])}", heading)
    heading = re.sub(r"(?i)(?<![a-z])([kmg])[ _](wh?p?)(?![a-z])", r"\1\2", heading)
    heading = re.sub(r"(?<=[a-z])([KM]Wh?)$", r" \1", heading)
    if price := _PRICE.search(heading):
        return spelled(price[0])
    words = re.split(r"[\s_]+", heading.strip())
    endings = ["_".join(words[-count:]) for count in (3, 2, 1)]
    # A lone last letter, as in "flat_k", is more likely a name than a unit.
    endings = [text for text in endings if text.casefold() not in ("k", "c", "f", "%")]
    if not re.search("price|rate|tariff|cost", heading, re.IGNORECASE):
        # So is the letter in "flat_c_kWh", which could be cents or pence.
        endings = [text for text in endings if text.casefold() not in ("c_kwh", "p_kwh")]
    bracketed = re.findall(r"[(\[]([^()\[\]]+)[)\]]", heading)
    listed = [text.split(", ")[0] for text in bracketed]
    listed += [text.rpartition(" in ")[2] for text in bracketed]
    return next(filter(None, map(spelled, bracketed + listed + endings)), None)


def ratio(unit: str, other: str) -> float | None:
    """How many of `other` make one `unit`; None if they do not measure the same thing."""
    if not ((one := named(unit)) and (two := named(other))):
        return None
    return one.factor / two.factor if replace(one, factor=two.factor) == two else None
