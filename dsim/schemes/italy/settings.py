"""The rules of an Italian community, as a study can set them. The defaults are those of 2026."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from dsim.common.settings import Day, Fraction, NonNegative, Positive, Rate, Settings, Share
from dsim.io.sources import LoadSource
from dsim.schemes.settings import Community, CommunityMember, SiteRules

if TYPE_CHECKING:
    from dsim.study.site import Site

Kind = Literal["household", "business", "public", "non-profit"]
Split = Literal["equal", "withdrawal", "pots", "shapley", "shapley-after-excess"]
FUNDS = ("(community)", "(social fund)")
"""The names under which tables list what goes to no member."""
_HOUSEHOLDS = ("h25", "p25", "s25", "h0", "h0_dyn")

LossShare = Annotated[float, Field(ge=0, lt=0.3)]


def _switched(section: type[Settings]) -> BeforeValidator:
    """`true` takes a section's defaults, and `false` leaves it out."""

    def read(given: Any) -> Any:
        return ({} if given else None) if isinstance(given, bool) else given

    return BeforeValidator(read, json_schema_input_type=bool | section | None)


class SizeBand(Settings):
    """The CACER premium for plants up to and including one size."""

    up_to_kwp: Positive
    """The largest plant in the band [kWp]."""
    base_eur_mwh: NonNegative
    """The premium when the market price is at or above `reference_price_eur_mwh` [EUR/MWh]."""
    cap_eur_mwh: NonNegative
    """The most that the premium rises to as the market price falls, before the regional bonus
    [EUR/MWh]."""


class GseFee(Settings):
    """What GSE, the agency that pays the incentive, charges a year for each plant."""

    free_up_to_kw: NonNegative = 3
    """A plant up to this size pays nothing [kW]."""
    fixed_eur: NonNegative = 15
    """What every larger plant pays [EUR a year]."""
    fixed_up_to_kw: NonNegative = 20
    """The size that the fixed fee covers [kW]."""
    further_eur_kw: NonNegative = 1
    """What each kW above that size adds [EUR/kW a year]."""


class RitiroSettings(Settings):
    """Ritiro Dedicato: selling to GSE, at the zone's price, what is sent to the grid."""

    minimum_eur_mwh: Rate = 47.5
    """The least that a year's sales fetch on average [EUR/MWh]. GSE makes up any shortfall."""
    minimum_up_to_kw: NonNegative = 100
    """The largest plant that gets that minimum [kW]."""
    loss_uplift: LossShare | None = None
    """The energy is paid as if it were this much larger, for the grid losses that it avoids
    [fraction]. By default 0.052 at low `voltage` and 0.023 at medium."""
    fee_steps_kw: tuple[Positive, Positive] = (20, 200)
    """The two plant sizes at which the yearly fee steps down [kW]."""
    fees_eur_kw: tuple[NonNegative, NonNegative, NonNegative] = (0.70, 0.65, 0.60)
    """The fee on each kW below, between and above those two sizes [EUR/kW a year]."""


class Pots(Settings):
    """The parts of the incentive that go to each purpose. They must sum to 1."""

    producers: Share = 0
    """The part for plant owners, divided by the incentive that their plants earn [fraction]."""
    consumers: Share = 0
    """The part for consumers, divided by the shared energy that they take [fraction]."""
    equal: Share = 0
    """The part that is divided equally among all meters [fraction]."""
    community: Share = 0
    """The part that the community keeps, which tables list as `(community)` [fraction]."""
    social_fund: Share = 0
    """The part for social ends, which tables list as `(social fund)` [fraction]."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if abs((total := sum(self.model_dump().values())) - 1) > 1e-6:
            raise ValueError(f"the pots sum to {total:.7g}. Make them sum to 1")
        return self


class ItalyRules(Settings):
    """CACER: DM 414/2023, as amended by DM 127/2025."""

    scheme: Literal["italy"]
    """The country whose rules apply."""
    flat_tariff_eur_mwh: Rate | None = None
    """One fixed payment on shared energy, in place of the premium [EUR/MWh]. It replaces the
    valorisation too, unless you set that."""
    valorisation_eur_mwh: Rate | None = None
    """The refund of network charges on shared energy [EUR/MWh]. By default, the rate of the study's
    year, or of the nearest year on record."""
    bands: tuple[SizeBand, ...] = Field(
        default=(
            SizeBand(up_to_kwp=200, base_eur_mwh=80, cap_eur_mwh=120),
            SizeBand(up_to_kwp=600, base_eur_mwh=70, cap_eur_mwh=110),
            SizeBand(up_to_kwp=1000, base_eur_mwh=60, cap_eur_mwh=100),
        ),
        min_length=1,
    )
    """The premium for each size of plant. A plant above the largest band is an error."""
    band_by_inverter: bool = True
    """Whether a plant's size, for its band and fees, is its `inverter_kw` where that is below its
    `kwp`."""
    reference_price_eur_mwh: float = 180
    """The premium rises above its base by as much as the hour's market price is below this
    [EUR/MWh]."""
    north_bonus_eur_mwh: NonNegative = 10
    """Added to the premium in Emilia-Romagna, Friuli-Venezia Giulia, Liguria, Lombardia, Piemonte,
    Trentino-Alto Adige, Valle d'Aosta and Veneto [EUR/MWh]."""
    centre_bonus_eur_mwh: NonNegative = 4
    """Added to the premium in Abruzzo, Lazio, Marche, Toscana and Umbria [EUR/MWh]."""
    largest_grant_share: float = Field(default=0.4, gt=0, le=1)
    """A plant whose `grant_share` is above this gets no premium [fraction]."""
    cut_at_largest_grant: Share = 0.5
    """The part of the premium that a plant loses with the largest grant [fraction]. A smaller grant
    loses in proportion."""
    premium_years: int = Field(default=20, ge=0)
    """How long the premium is paid, from the day on which the plant started [years]."""
    first_entry: Day = date(2021, 12, 16)
    """A plant that started before this day gets no premium."""
    largest_old_share: Share = 0.3
    """The most that such plants may have of a community's power [fraction]. More gets a
    warning."""
    last_entry: Day = date(2027, 12, 31)
    """The last day on which a plant may start and still join the scheme. A later plant gets a
    warning, and its premium is still counted."""
    threshold: Share = 0.55
    """When more than this part of the energy that plants send to the grid is shared, the premium on
    the rest is excess, which may not go to businesses [fraction]."""
    threshold_with_grant: Share = 0.45
    """The same threshold, for plants with a grant [fraction]."""
    order: Literal["commissioning", "pro-rata"] = "commissioning"
    """Which plants take an hour's shared energy: the oldest first (`commissioning`), or all in
    proportion to what they send to the grid (`pro-rata`)."""

    one_building: bool = False
    """`true` if all members are in one building. They then get a higher default valorisation, and a
    payment for the grid losses that they avoid."""
    voltage: Literal["low", "medium"] = "low"
    """The voltage of the connection, which sets the defaults for avoided losses."""
    avoided_loss_share: LossShare | None = None
    """The payment for avoided losses on shared energy, as a part of the market price [fraction]. By
    default 0, or in `one_building` 0.026 at low voltage and 0.012 at medium."""

    gse_fee: Annotated[GseFee | None, _switched(GseFee)] = None
    """Counts GSE's yearly fee for each plant. Write `true` for the usual rates, or give your
    own."""
    ritiro_dedicato: Annotated[RitiroSettings | None, _switched(RitiroSettings)] = None
    """Sells to GSE what is sent to the grid, with a minimum price and a fee. Write `true` for the
    usual terms, or give your own."""
    running_costs_eur_year: NonNegative = 0
    """The cost of running the whole community, which plant owners pay in proportion to their kWp
    [EUR a year]. Leave it at 0 if the community's pot pays for that."""


class SiteCommunity(ItalyRules, SiteRules):
    """A site's own `community`: a plant with no load behind its meter.

    The site's load is that of the members. Sites with the same `name` form one community.
    """

    name: str | None = None
    """Sites with the same name form one community, and their loads are added."""
    grant_share: float = Field(default=0, ge=0, lt=1)
    """The same as the site's own `grant_share` [fraction]. Give only one of them."""
    exempt_share: Share | None = None
    """The part of the site's load on which a grant does not cut the premium [fraction]. By default
    1 for a household profile, and otherwise 0."""

    @property
    def community_name(self) -> str | None:
        return self.name or None

    @property
    def default_grant_share(self) -> float:
        return self.grant_share

    def check_site(self, site: "Site") -> None:
        if self.grant_share and site.grant_share not in (None, self.grant_share):
            raise ValueError("the site and its community each have a grant_share. Keep one.")

    def exempt_share_at(self, site: "Site") -> float:
        if self.exempt_share is not None:
            return self.exempt_share
        return float(bool(site.every_load) and all(map(_is_of_households, site.every_load)))


def _is_of_households(load: LoadSource) -> bool:
    is_gse_domestic = (load.profile or "").upper().startswith("PD")
    return bool(load.households) or load.standard in _HOUSEHOLDS or is_gse_domestic


class ItalianMember(CommunityMember):
    """One meter of an Italian community, or `count` that are alike."""

    kind: Kind
    """What the member is, which decides how grants and the excess premium treat them. List a
    building's common parts as a `business`."""

    @model_validator(mode="after")
    def _is_no_fund(self) -> Self:
        if self.name in FUNDS:
            raise ValueError(f'"{self.name}" names a fund in results. Rename the member')
        return self


class ItalianCommunity(ItalyRules, Community):
    """An Italian energy community: members who earn an incentive on the energy that they share."""

    members: list[ItalianMember] = Field(min_length=1)  # type: ignore[assignment]
    """Those who take part: a list, or the path of a table with a row for each."""
    exempt_kinds: tuple[Kind, ...] = ("household", "public", "non-profit")
    """The kinds of member on whose consumption a grant does not cut the premium."""
    split: Split = "pots"
    """How members divide the incentive: in `equal` parts, by the shared energy that they take
    (`withdrawal`), by `pots`, or by what each adds to the whole (`shapley`). `shapley-after-excess`
    first sets the excess premium aside."""
    pots: Pots = Pots(producers=0.5, consumers=0.5)
    """For `split: pots`: the part of the incentive that goes to each purpose."""
    exact_coalitions: int = Field(default=4096, ge=0, le=2**20)
    """Shapley values are exact if the members can form no more different groups than this. Twelve
    single members form 4,096. Beyond it, the values are sampled."""
    shapley_tolerance: Annotated[Fraction, Field(gt=0, lt=1)] = 0.02
    """The standard error that sampled Shapley values aim for, as a part of the mean share
    [fraction]."""

    @property
    def asks_for_shapley(self) -> bool:
        settings = {"exact_coalitions", "shapley_tolerance"} & self.model_fields_set
        return self.split.startswith("shapley") or bool(settings)
