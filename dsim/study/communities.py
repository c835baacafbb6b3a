"""The `communities` section of a study: Italian communities that are made of members."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from dsim.common.settings import Fraction, Rate, Settings
from dsim.errors import listing, suggestion
from dsim.io.sources import LoadSource
from dsim.schemes.italy.settings import FUNDS, ItalyRules, Kind, Pots, Split


class CommunityMember(Settings):
    """One meter, or `count` that are alike."""

    name: str = Field(min_length=1)
    """The member's name in results."""
    kind: Kind
    """What the member is, which decides how grants and the excess premium treat them. List a
    building's common parts as a `business`."""
    site: str | None = None
    """The name of the plant behind the member's meter. A site has one owner, and is in one
    community."""
    load: LoadSource | None = None
    """The consumption of one such member. By default, their column in the community's `loads`, or
    their site's `load`. With no `file` or `standard`, as in `{column: POD7}`, it is read from
    `loads`."""
    count: int = Field(default=1, ge=1)
    """How many like members this row stands for. Results are for each one of them."""
    retail_price_eur_mwh: Rate | None = None
    """What the member saves on energy from their own plant [EUR/MWh]. By default, the community's
    price."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.name in FUNDS:
            raise ValueError(f'"{self.name}" names a fund in results. Rename the member')
        if self.site and self.count > 1:
            raise ValueError(
                f'the plant "{self.site}" cannot stand behind {self.count} meters. Give its '
                "owner a row of their own"
            )
        return self


class Community(ItalyRules):
    """An Italian energy community: members who earn an incentive on the energy that they share."""

    name: str = Field(min_length=1)
    """The community's name in results."""
    members: list[CommunityMember] = Field(min_length=1)
    """Those who take part: a list, or the path of a table with a row for each."""
    loads: LoadSource | None = None
    """Measured consumption, with a column or a meter named after each member."""
    retail_price_eur_mwh: Rate | None = None
    """What owners save on energy from their own plant [EUR/MWh]. By default,
    `finance.retail_price_eur_mwh`. With neither, that energy counts as sold."""
    netting: bool = True
    """Whether a plant serves its owner's load before anything is shared. `false` treats each plant
    as if it had a meter of its own."""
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

    @property
    def sites(self) -> list[str]:
        return [member.site for member in self.members if member.site]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if repeated := _repeated([member.name for member in self.members]):
            raise ValueError(f"several members are called {listing(repeated)}. List each once")
        for site in _repeated(self.sites):
            owners = listing(member.name for member in self.members if member.site == site)
            raise ValueError(
                f'the plant "{site}" stands behind two meters ({owners}). Leave it with one, or '
                "split it into two sites"
            )
        if self.loads and (self.loads.standard or self.loads.profile or self.loads.households):
            raise ValueError(
                '"loads" is for measured loads, a column for each member. Give a profile as the '
                '"load" of the members who follow it'
            )
        if self.loads and self.loads.column:
            raise ValueError(
                '"loads" takes each member\'s column by name. Give "column" in a member\'s "load"'
            )
        if not self.sites:
            raise ValueError('no member has a plant. Give its owner "site: NAME OF THE SITE"')
        return self


def membership_problems(communities: Sequence[Community], own: dict[str, bool]) -> Iterator[str]:
    """`own` says, by the name of each site, whether it has a `community` of its own."""
    found: dict[str, str] = {}
    for community in communities:
        for site in community.sites:
            where = f"communities.{community.name}"
            if site not in own:
                yield f'{where}: there is no site "{site}". {suggestion(site, own)}'
            elif own[site] or site in found:
                other = found.get(site, 'that of its own "community" key')
                yield (
                    f'the site "{site}" is in two communities, {community.name} and {other}. '
                    "A plant can be in only one: take it out of the other"
                )
            found[site] = community.name


def _repeated(names: list[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]
