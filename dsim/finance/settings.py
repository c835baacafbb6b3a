"""The `finance` and `quanto` sections of a study."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat, PrivateAttr, model_validator

from dsim.common.arrays import Ints
from dsim.common.paths import ByYear, path_of
from dsim.common.settings import (
    Day,
    EurPerMwh,
    Fraction,
    NonNegative,
    Positive,
    Rate,
    Settings,
    Share,
    YearlyRate,
)
from dsim.finance.sweep import Sweep

Risk = Literal["weather", "yield", "price", "capture", "load"]
Case = Literal["p50", "p90", "p99"]
Cover = Annotated[float, Field(ge=0.5, le=5)]
LastingError = Annotated[Fraction, Field(ge=0, le=0.3)]
"""A standard deviation, as a share of production."""


CapexRate = Annotated[float, Field(ge=10)]
OpexRate = Annotated[ByYear, path_of(NonNegative)]
Degradation = Annotated[Fraction, Field(ge=0, lt=0.2)]
LifeYears = Annotated[int, Field(ge=1, le=100)]


class LoadRisk(Settings):
    """How each meter's yearly consumption wanders, from the second year on."""

    own_change: Annotated[Fraction, Field(ge=0, le=0.5)] = 0.13
    """The standard deviation of one consumer's change from a year to the next [fraction]. Among
    many consumers these even out."""
    common_change: Annotated[Fraction, Field(ge=0, le=0.5)] = 0.025
    """The same for the change that all consumers have in common [fraction]."""
    lasting_share: Share = 0.25
    """The part of a change's variance that stays for good [fraction]. The rest is gone a year
    later."""


class Replacement(Settings):
    """A part, such as the inverter, that is bought again at the end of one year of the life."""

    name: str = "replacement"
    """What is replaced."""
    year: int = Field(ge=1)
    """The year of the plant's life at whose end it is bought. Its first year is 1."""
    cost_eur_kwp: Positive
    """What it costs, for each kWp of the plant [EUR/kWp]."""


class Tax(Settings):
    """A tax on profit. Losses are carried forward, and savings on bills are taxed like sales."""

    rate: Annotated[Fraction, Field(ge=0, lt=0.7)]
    """The tax on revenue less costs, replacements and depreciation [fraction]."""
    depreciation_years: int = Field(default=20, ge=1)
    """The investment is written off in equal parts over this time [years]."""


def _cover_at_p50(given: Any) -> Any:
    return {"p50": given} if isinstance(given, int | float) else given


Covers = Annotated[
    dict[Case, Cover],
    BeforeValidator(_cover_at_p50, json_schema_input_type=dict[Case, Cover] | Cover),
]


class Loan(Settings):
    """A loan. A year's cover is its revenue less costs and tax, divided by the payment due."""

    scope: Literal["site", "portfolio"] = "site"
    """Whether each `site` has a loan of its own, or the `portfolio` has one on all sites' cash."""
    rate: Annotated[YearlyRate, Field(ge=0)] = 0.05
    """The interest rate, with inflation in it, as a bank quotes it [fraction a year]."""
    years: int = Field(default=15, ge=1)
    """The time over which the loan is repaid [years]. The part that is drawn for a later plant
    counts it from that plant's first whole year."""
    repayment: Literal["annuity", "sculpted"] = "annuity"
    """An `annuity` has equal payments, sized on the leanest year. `sculpted` payments follow each
    year's cash."""
    cover: Covers = Field(default={"p50": 1.3, "p99": 1.0}, min_length=1)
    """The cover that the lender asks for if every year brings only its P50, P90 or P99 [ratio]. The
    loan is the largest that meets all that are given. A single number applies at P50."""
    largest_share: Annotated[Fraction, Field(gt=0, lt=1)] = 0.8
    """The loan is at most this part of the investment [fraction]."""
    share: Annotated[Fraction, Field(gt=0, lt=1)] | None = None
    """The size of a loan that is already agreed, as a part of the investment [fraction]. By default
    the size follows from `cover`."""
    covenant: Cover = 1.0
    """A year whose cover is below this breaks the loan's terms [ratio]."""
    fee_share: Annotated[Fraction, Field(ge=0, le=0.1)] = 0.0
    """The arrangement fee, as a part of what is drawn [fraction]. The owner pays it then."""
    reserve_months: float = Field(default=0.0, ge=0, le=24)
    """The reserve account holds this much of each year's payment [months]. The owner fills it, and
    gets it back without interest."""


class Finance(Settings):
    """A plant's costs and lifetime. The costs' defaults are those of Villalonga 2024, Table 4."""

    lifetime_years: LifeYears = 25
    """How long a plant runs, from the day on which it starts [years]."""
    discount_rate: YearlyRate = 0.04
    """The return that you ask of your money, above inflation [fraction a year]. Each year's cash is
    discounted from the year's end."""
    equity_discount_rate: YearlyRate | None = None
    """The same for the owner's cash after a loan [fraction a year]. By default, `discount_rate`."""
    buyer_return: YearlyRate | None = None
    """The return that a buyer asks, above inflation and before any loan [fraction a year]. With it,
    the results give the price at which the buyer would earn that."""
    capex_eur_kwp: CapexRate = 908.92
    """The cost of building the plant, before any grant and without a battery [EUR/kWp]."""
    opex_eur_kwp_year: OpexRate = 15.0
    """The cost of running the plant [EUR/kWp a year]."""
    degradation: Degradation = 0.005
    """The output that the panels lose as they age, from the second year on [fraction a year]."""
    price_growth: YearlyRate = 0
    """A steady change in market prices, retail prices and tariffs, on top of what is drawn and of
    inflation [fraction a year]."""
    lifetimes: int = Field(default=2000, ge=1, le=100_000)
    """How many possible lives of the plant to draw."""
    retail_price_eur_mwh: Rate | None = None
    """What energy used on site saves on the bill [EUR/MWh]. Without it, that energy counts as
    sold."""
    export_price_eur_mwh: EurPerMwh | None = None
    """What energy sent to the grid fetches, in a study with no `market` [EUR/MWh]."""
    risks: tuple[Risk, ...] = ("weather", "yield", "price", "capture", "load")
    """What varies between lifetimes: each year's `weather`, a lasting error in production
    (`yield`), the yearly mean `price`, the share of it that solar energy fetches (`capture`), and
    each meter's yearly consumption (`load`)."""
    load_risk: LoadRisk = LoadRisk()
    """The size of the `load` risk."""
    retail_market_share: Share = 0.5
    """From the second year on, retail prices follow this part of any move in the market's yearly
    mean [fraction]."""
    inflation: YearlyRate = 0
    """Wears down what is fixed in euros: loans, depreciation, contract prices and a
    community's premium [fraction a year]. Results stay in euros of the study's year."""
    replacements: tuple[Replacement, ...] = ()
    """Parts that are bought again, such as `[{name: inverter, year: 13, cost_eur_kwp: 80}]`."""
    tax: Tax | None = None
    """A tax on profit. By default there is none."""
    loan: Loan | None = None
    """A loan that pays for part of the plant. By default there is none."""
    sweep: Sweep = Sweep()
    """Other sizes and choices to compare. Every combination is tried at each site."""

    _years: range | None = PrivateAttr(default=None)

    def over(self, years: range) -> Self:
        """For a study whose plants run in these calendar years, the first being its own."""
        appraised = self.model_copy()
        appraised._years = years
        return appraised

    @property
    def has_one_loan(self) -> bool:
        """Whether the portfolio borrows, in place of its sites."""
        return self.loan is not None and self.loan.scope == "portfolio"

    @property
    def horizon(self) -> int:
        """How many years are appraised: until the last plant ends."""
        return len(self._years) if self._years else self.lifetime_years

    @property
    def calendar_years(self) -> Ints:
        return np.arange(self.horizon) + (self._years.start if self._years else 0)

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
                "Count its year from 1, the plant's first"
            )
        return self


Probability = Annotated[float, Field(gt=0, lt=1)]


class QuantoGrid(Settings):
    """A grid of quanto options on one window (Casula 2020, section 4.3)."""

    name: str
    """The option's name in results."""
    start: Day
    """The first day that the option covers, on the study's clock and within its year."""
    end: Day
    """The last day that the option covers."""
    kind: Literal["put-put", "put-call", "call-put", "call-call"] = "put-put"
    """The option pays the product of two legs, the first on energy and the second on price. A `put`
    leg is how far the outcome falls below its strike, and a `call` leg how far it rises above."""
    location: str | None = None
    """The one site to price, or `total` for all sites weighted by kWp. By default, every site and
    `total`."""
    notional: PositiveFloat = 1.0
    """Multiplies the payoff [MWh per kW/kWp]. The plant's kWp times the hours covered, divided by
    1,000, makes the energy leg a number of MWh."""
    energy_strikes: list[Annotated[float, Field(ge=0, le=1.5)]] = Field(default_factory=list)
    """The strikes of the energy leg, as mean output over all the hours covered [kW/kWp]. Give these
    or `energy_quantiles`."""
    price_strikes: list[float] = Field(default_factory=list)
    """The strikes of the price leg, as the mean price over the hours covered [EUR/MWh]. Give these
    or `price_quantiles`."""
    energy_quantiles: list[Probability] = Field(default_factory=list)
    """Sets each energy strike so that this share of the scenarios falls below it [fraction]."""
    price_quantiles: list[Probability] = Field(default_factory=list)
    """Sets each price strike so that this share of the scenarios falls below it [fraction]."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"the window ends ({self.end}) before it starts ({self.start})")
        for leg in ("energy", "price"):
            if bool(getattr(self, f"{leg}_strikes")) == bool(getattr(self, f"{leg}_quantiles")):
                raise ValueError(f"give either {leg}_strikes or {leg}_quantiles")
        return self
