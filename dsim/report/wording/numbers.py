"""Numbers as people read them, on the page and in the terminal."""

import math
from collections.abc import Iterable

_LARGER_UNITS = {"kWh": ("MWh", "GWh", "TWh"), "kWp": ("MWp", "GWp")}


def cell(value: object) -> str:
    """Four significant figures, or whole with thousands marks; empty for NaN."""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def fixed(value: float, decimals: int = 0) -> str:
    return "" if math.isnan(value) else f"{value:z,.{decimals}f}"


def aligned(values: Iterable[float]) -> list[str]:
    """A column with one number of decimals, which gives its largest value three figures or more."""
    numbers = [*values]
    finite = [abs(value) for value in numbers if math.isfinite(value)]
    decimals = 0
    if any(value != round(value) for value in finite):
        decimals = min(max(2 - math.floor(math.log10(max(finite))), 0), 4)
    return [fixed(value, decimals) for value in numbers]


def amount(value: float, unit: str, like: float | None = None) -> str:
    """With its unit, which grows with the value, or with `like` so that the two can be compared."""
    size = abs(value if like is None else like)
    if unit == "EUR" and size >= 1e6:
        return f"{fixed(value / 1e6, 2 if size < 1e8 else 0)} million EUR"
    divisor, scaled = scale_for(size, unit, whole_eur=True)
    decimals = 2 if unit == "EUR" and 0 < size < 10 else int(divisor > 1 and size < 1000 * divisor)
    return f"{fixed(value / divisor, decimals)} {scaled}"


def scale_for(largest: float, unit: str, whole_eur: bool = False) -> tuple[float, str]:
    """A divisor and its unit, such that labels stay short."""
    steps = (unit, *_LARGER_UNITS.get(unit, ()))
    if unit == "EUR" and not whole_eur:
        steps = (unit, "thousand EUR", "million EUR")
    step = min(int(math.log10(max(abs(largest), 10) / 10) // 3), len(steps) - 1)
    return 1000.0**step, steps[step]


def percent(share: float, decimals: int = 0) -> str:
    return "" if math.isnan(share) else f"{share:z.{decimals}%}"


def chance(share: float) -> str:
    """It is counted among a limited number of draws, so it is never shown as nil or certain."""
    return "under 1%" if share < 0.005 else "over 99%" if share > 0.995 else percent(share)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
