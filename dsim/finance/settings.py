"""The `finance` and `quanto` sections of a study."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from dsim.settings import (
    EurPerMwh,
    Fraction,
    NonNegative,
    Positive,
    Rate,
    Settings,
    Share,
    YearlyRate,
)

Risk = Literal["weather", "yield", "price", "capture"]
Case = Literal["p50", "p90", "p99"]
Cover = Annotated[float, Field(ge=0.5, le=5)]
LastingError = Annotated[Fraction, Field(ge=0, le=0.3)]
"""A standard deviation, as a share of production."""


class Sweep(Settings):
    """Other choices and price growths to try (Villalonga 2024, Figs. 8–9)."""

    kwp: tuple[Positive, ...] = ()
    battery_kwh: tuple[NonNegative, ...] = ()
    contract_share: tuple[Share, ...] = ()
    price_growth: tuple[YearlyRate, ...] = ()


class Replacement(Settings):
    """A part, such as the inverter, that is bought again at the end of one year of the life."""

    name: str = "replacement"
    year: int = Field(ge=1)
    cost_eur_kwp: Positive


class Tax(Settings):
    rate: Annotated[Fraction, Field(ge=0, lt=0.7)]
    depreciation_years: int = Field(default=20, ge=1)


def _cover_at_p50(given: Any) -> Any:
    return {"p50": given} if isinstance(given, int | float) else given


class Loan(Settings):
    rate: Annotated[YearlyRate, Field(ge=0)] = 0.05
    years: int = Field(default=15, ge=1)
    repayment: Literal["annuity", "sculpted"] = "annuity"
    cover: Annotated[dict[Case, Cover], BeforeValidator(_cover_at_p50), Field(min_length=1)] = (
        Field(default={"p50": 1.3, "p99": 1.0})
    )
    """The loan is the largest that meets all of these."""
    largest_share: Annotated[Fraction, Field(gt=0, lt=1)] = 0.8
    share: Annotated[Fraction, Field(gt=0, lt=1)] | None = None
    """Of the investment, if the amount is already agreed."""
    covenant: Cover = 1.0
    """A year whose cover is lower is a breach."""


class Finance(Settings):
    """A plant's costs and lifetime. The costs' defaults are those of Villalonga 2024, Table 4."""

    lifetime_years: int = Field(default=25, ge=1, le=100)
    discount_rate: YearlyRate = 0.04
    capex_eur_kwp: float = Field(default=908.92, ge=10, le=15_000)
    opex_eur_kwp_year: NonNegative = 15
    degradation: Annotated[Fraction, Field(ge=0, lt=0.2)] = 0.005
    price_growth: YearlyRate = 0
    lifetimes: int = Field(default=2000, ge=1, le=100_000)
    retail_price_eur_mwh: Rate | None = None
    export_price_eur_mwh: EurPerMwh | None = None
    risks: tuple[Risk, ...] = ("weather", "yield", "price", "capture")
    retail_market_share: Share = 0.5
    inflation: YearlyRate = 0
    replacements: tuple[Replacement, ...] = ()
    tax: Tax | None = None
    loan: Loan | None = None
    sweep: Sweep = Sweep()

    @model_validator(mode="after")
    def _within_the_lifetime(self) -> Self:
        life = self.lifetime_years
        if self.loan and self.loan.years > life:
            raise ValueError(
                f"the loan runs for {self.loan.years} years and the plant for {life}. "
                "Shorten loan.years"
            )
        for part in (part for part in self.replacements if part.year > life):
            raise ValueError(
                f"the {part.name} in year {part.year} comes after the plant's {life} years. "
                "Count its year from 1, the study's year"
            )
        return self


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
