"""The rules of an Italian community, as a study can set them. The defaults are those of 2026."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from dsim.settings import NonNegative, Positive, Rate, Settings, Share

Kind = Literal["household", "business", "public", "non-profit"]
Split = Literal["equal", "withdrawal", "pots", "shapley", "shapley-after-excess"]
FUNDS = ("(community)", "(social fund)")
"""The names under which tables list what goes to no member."""
LossShare = Annotated[float, Field(ge=0, lt=0.3)]


def _switched(given: Any) -> Any:
    """`true` takes a section's defaults, and `false` leaves it out."""
    return ({} if given else None) if isinstance(given, bool) else given


class SizeBand(Settings):
    """The CACER premium for plants up to and including one size."""

    up_to_kwp: Positive
    base_eur_mwh: NonNegative
    cap_eur_mwh: NonNegative


class GseFee(Settings):
    """What GSE charges a year for each plant of a community."""

    free_up_to_kw: NonNegative = 3
    fixed_eur: NonNegative = 15
    fixed_up_to_kw: NonNegative = 20
    further_eur_kw: NonNegative = 1


class RitiroSettings(Settings):
    """Selling the injected energy to GSE."""

    minimum_eur_mwh: Rate = 47.5
    loss_uplift: LossShare | None = None
    """By default that of the community's voltage."""
    fee_steps_kw: tuple[Positive, Positive] = (20, 200)
    fees_eur_kw: tuple[NonNegative, NonNegative, NonNegative] = (0.70, 0.65, 0.60)


class Pots(Settings):
    """The parts of the incentive that go to each purpose."""

    producers: Share = 0
    consumers: Share = 0
    equal: Share = 0
    community: Share = 0
    social_fund: Share = 0

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if abs((total := sum(self.model_dump().values())) - 1) > 1e-6:
            raise ValueError(f"the pots sum to {total:.7g}. Make them sum to 1")
        return self


class ItalyRules(Settings):
    """CACER: DM 414/2023, as amended by DM 127/2025."""

    scheme: Literal["italy"]
    flat_tariff_eur_mwh: Rate | None = None
    valorisation_eur_mwh: Rate | None = None
    bands: tuple[SizeBand, ...] = Field(
        default=(
            SizeBand(up_to_kwp=200, base_eur_mwh=80, cap_eur_mwh=120),
            SizeBand(up_to_kwp=600, base_eur_mwh=70, cap_eur_mwh=110),
            SizeBand(up_to_kwp=1000, base_eur_mwh=60, cap_eur_mwh=100),
        ),
        min_length=1,
    )
    band_by_inverter: bool = True
    reference_price_eur_mwh: float = 180
    north_bonus_eur_mwh: NonNegative = 10
    centre_bonus_eur_mwh: NonNegative = 4
    largest_grant_share: float = Field(default=0.4, gt=0, le=1)
    cut_at_largest_grant: Share = 0.5
    premium_years: int = Field(default=20, ge=0)
    last_entry: date = date(2027, 12, 31)
    threshold: Share = 0.55
    threshold_with_grant: Share = 0.45
    order: Literal["commissioning", "pro-rata"] = "commissioning"

    one_building: bool = False
    voltage: Literal["low", "medium"] = "low"
    avoided_loss_share: LossShare | None = None

    gse_fee: Annotated[GseFee | None, BeforeValidator(_switched)] = None
    ritiro_dedicato: Annotated[RitiroSettings | None, BeforeValidator(_switched)] = None
    running_costs_eur_year: NonNegative = 0


class SiteCommunity(ItalyRules):
    """A site's own `community`: a plant with no load behind its meter.

    The site's load is that of the members. Sites with the same `name` form one community.
    """

    name: str | None = None
    grant_share: float = Field(default=0, ge=0, lt=1)
    exempt_share: Share | None = None
    """Of the site's load. By default 1 for a household profile, and otherwise 0."""
