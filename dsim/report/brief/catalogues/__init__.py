"""The brief's phrases, a file for each language, and that language's way with numbers."""

import math
from collections.abc import Sequence
from functools import cache
from importlib.resources import files

import yaml

from dsim.common.currency import EUR
from dsim.report.wording.numbers import fixed

_NO_BREAK = "\N{NO-BREAK SPACE}"
_MINUS = "\N{MINUS SIGN}"
_JOINER = "\N{WORD JOINER}"
"""Without it, a line may break between a minus and a currency's sign."""


@cache
def catalogue(language: str) -> dict[str, str]:
    """Its phrases, by `section.name`."""
    text = files(__name__).joinpath(f"{language}.yaml").read_text(encoding="utf-8")
    sections = yaml.load(text, yaml.BaseLoader).items()  # It reads every value as text.
    return {f"{section}.{name}": own for section, held in sections for name, own in held.items()}


class Words:
    """Calling it gives a phrase, with its `{fields}` filled in."""

    def __init__(self, language: str, currency: str = EUR) -> None:
        self.language, self._currency, self._phrases = language, currency, catalogue(language)

    def __call__(self, key: str, /, **fields: object) -> str:
        return self._phrases[key].format(**fields)

    def __contains__(self, key: str) -> bool:
        return key in self._phrases

    def number(self, value: float, decimals: int = 0) -> str:
        marks = {",": self("numbers.thousands"), ".": self("numbers.decimal"), "-": _MINUS}
        return fixed(value, decimals).translate(str.maketrans(marks))

    def plain(self, value: float) -> str:
        """To two decimals, with no trailing zeros."""
        decimals = len(f"{value:.2f}".partition(".")[2].rstrip("0"))
        return self.number(value, decimals)

    def money(self, value: float, decimals: int = 0) -> str:
        """Empty for NaN."""
        if math.isnan(value):
            return ""
        key = "numbers.euros" if self._currency == EUR else "numbers.other_money"
        amount, sign = (
            self.number(abs(value), decimals),
            (_MINUS + _JOINER) * bool(round(value, decimals) < 0),
        )
        return sign + self(key, amount=amount, currency=self._currency).replace(" ", _NO_BREAK)

    def per_kwh(self, eur_mwh: float) -> str:
        return self.money(eur_mwh / 1000, 3 if round(eur_mwh) % 10 else 2)

    def energy(self, kwh: float) -> str:
        divisor, unit = (1000, "MWh") if kwh >= 1e6 else (1, "kWh")
        return f"{self.number(kwh / divisor)}{_NO_BREAK}{unit}"

    def size(self, value: float, unit: str = "kWp") -> str:
        return f"{self.plain(value)}{_NO_BREAK}{unit}"

    def percent(self, share: float, decimals: int | None = None) -> str:
        """By default, with as many decimals as it needs, up to two."""
        number = self.plain(100 * share) if decimals is None else self.number(100 * share, decimals)
        return self("numbers.percent", number=number).replace(" ", _NO_BREAK)

    def chance(self, share: float) -> str:
        """It is counted among a limited number of draws, so it is never nil or certain."""
        if 0.005 <= share <= 0.995:
            return self.percent(share, 0)
        if share < 0.5:
            return self("numbers.under", percent=self.percent(0.01))
        return self("numbers.over", percent=self.percent(0.99))

    def listed(self, parts: Sequence[str], most: int = 6) -> str:
        if len(parts) > most:
            parts = [*parts[:most], self("numbers.more", count=self.number(len(parts) - most))]
        if len(parts) == 1:
            return parts[0]
        return self("numbers.list", first=", ".join(parts[:-1]), last=parts[-1])
