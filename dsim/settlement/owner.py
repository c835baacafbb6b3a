"""What a site's owner pays and receives outside the meter. Only finance counts it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from dsim.common.paths import ByYear, Term, path_of
from dsim.common.settings import Fraction, Positive, Settings, YearlyRate
from dsim.errors import listing

BASES = ("eur_year", "eur_mwh", "share_of_revenue", "share_of_investment")
OWN_QUANTITIES = (
    "revenue",
    "costs",
    "replacements",
    "tax",
    "investment",
    "cash_flow",
    "cumulative_cash_flow",
    "debt_service",
    "equity_cash_flow",
)
"""Of cashflows.csv, where a cash line's name stands beside them."""

_SignedShare = Annotated[Fraction, Field(ge=-1, le=1)]


class CashLine(Term):
    """A payment or an income of your own, on one of four bases. A cost is negative."""

    name: str = Field(min_length=1)
    """Its name in `cashflows.csv`, the report and the workbook. Lines of one name are added up."""
    eur_year: Annotated[ByYear, path_of(float)] | None = None
    """An amount, which follows inflation [EUR a year]."""
    eur_mwh: Annotated[ByYear, path_of(float)] | None = None
    """An amount on the energy that is sent to the grid, which follows inflation [EUR/MWh]."""
    share_of_revenue: Annotated[ByYear, path_of(_SignedShare)] | None = None
    """A part of the year's `revenue`, which includes bills saved [fraction]."""
    share_of_investment: Annotated[ByYear, path_of(_SignedShare)] | None = None
    """A part of what the site has cost so far, after any grant. It is fixed in euros, so inflation
    wears it down [fraction a year]."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = [key for key in BASES if getattr(self, key) is not None]
        if not given:
            raise ValueError(f'"{self.name}" has no amount. Add one of: {listing(BASES)}')
        if len(given) > 1:
            raise ValueError(f'"{self.name}" has {listing(given)}. Make a line for each')
        if self.name in OWN_QUANTITIES:
            raise ValueError(f'cashflows.csv has a "{self.name}" of its own. Rename the line')
        return self

    @property
    def basis(self) -> str:
        return next(key for key in BASES if getattr(self, key) is not None)

    @property
    def follows_the_meter(self) -> bool:
        """Whether it depends on what the site injects or earns."""
        return self.basis in ("eur_mwh", "share_of_revenue")


class RunningLoan(Settings):
    """A loan on existing plants, which is repaid in equal yearly payments."""

    balance_eur: Positive
    """What is still owed at the start of the study's year [EUR]."""
    rate: Annotated[YearlyRate, Field(ge=0)]
    """Its interest rate, with inflation in it [fraction a year]."""
    years: int = Field(ge=1)
    """The payments that are left, the first at the end of the study's year [years]."""
