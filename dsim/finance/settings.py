"""The `finance` and `quanto` sections of a study."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from dsim.settings import (
    EurPerMwh,
    NonNegative,
    Positive,
    Rate,
    Settings,
    YearlyRate,
)


class Sweep(Settings):
    """Other plant sizes and price growths to try (Villalonga 2024, Figs. 8–9)."""

    kwp: tuple[Positive, ...] = ()
    price_growth: tuple[YearlyRate, ...] = ()


class Finance(Settings):
    """A plant's costs and lifetime. The defaults are those of Villalonga 2024, Table 4."""

    lifetime_years: int = Field(default=25, ge=1, le=100)
    discount_rate: YearlyRate = 0.04
    capex_eur_kwp: float = Field(default=908.92, ge=10, le=15_000)
    opex_eur_kwp_year: NonNegative = 15
    degradation: float = Field(default=0.005, ge=0, lt=0.2)
    price_growth: YearlyRate = 0
    lifetimes: int = Field(default=2000, ge=1, le=100_000)
    retail_price_eur_mwh: Rate | None = None
    export_price_eur_mwh: EurPerMwh | None = None
    sweep: Sweep = Sweep()


Probability = Annotated[float, Field(gt=0, lt=1)]


class QuantoGrid(Settings):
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
