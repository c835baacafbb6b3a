"""The `market` and `quanto` sections of a study, less the price file."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from dsim.settings import EurPerMwh, Settings, YearSpan

Level = Annotated[EurPerMwh, Field(gt=0)]
Probability = Annotated[float, Field(gt=0, lt=1)]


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


class Contract(Settings):
    """A grid of quanto options on one window (Casula 2020, section 4.3)."""

    name: str
    start: date
    end: date
    kind: Literal["put-put", "put-call", "call-put", "call-call"] = "put-put"
    """The energy leg, then the price leg."""
    location: str | None = None
    notional: PositiveFloat = 1.0
    energy_strikes: list[Annotated[float, Field(ge=0, le=1.5)]] = Field(default_factory=list)
    price_strikes: list[float] = Field(default_factory=list)
    energy_quantiles: list[Probability] = Field(default_factory=list)
    price_quantiles: list[Probability] = Field(default_factory=list)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"the window ends ({self.end}) before it starts ({self.start})")
        for leg in ("energy", "price"):
            if bool(getattr(self, f"{leg}_strikes")) == bool(getattr(self, f"{leg}_quantiles")):
                raise ValueError(f"give either {leg}_strikes or {leg}_quantiles")
        return self
