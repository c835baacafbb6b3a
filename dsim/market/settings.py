"""The `market` section of a study, less the price file."""

from typing import Annotated, Literal

from pydantic import Field

from dsim.settings import EurPerMwh, Settings, YearSpan

Level = Annotated[EurPerMwh, Field(gt=0)]


class MarketSettings(Settings):
    model: Literal["conditional", "var", "history"] = "conditional"
    years: YearSpan | None = None
    discount_rate: float = Field(default=0.0, gt=-0.5, lt=1)
    joint: bool = True

    # conditional
    level: Level | dict[str, Level] | None = None
    volatility: float | None = Field(default=None, ge=0, le=2)

    # var
    harmonics: int = Field(default=1, ge=1, le=6)
    correlated_innovations: bool = False
