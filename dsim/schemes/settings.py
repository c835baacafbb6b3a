"""What the sections of all schemes have in common: a site's own `community`, and `communities`."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from dsim.common.arrays import Floats
from dsim.common.paths import Term, path_of, values_of
from dsim.common.settings import Rate, Settings
from dsim.common.timebase import StudyYear
from dsim.errors import listing, suggestion
from dsim.io.reader import Reader
from dsim.io.sources import LoadSource, Source
from dsim.settlement.tariff import Tariff

if TYPE_CHECKING:
    from dsim.study.site import Site

MEMBER_LOADS = "loads"
"""The reading that holds the members' loads, as (member, hour) kWh. Their sum is the site's."""


class SiteRules(Settings):
    """A scheme's section under a site's `community`."""

    most_members: ClassVar[int] = 2000

    scheme: Any
    """The country, or the plug-in, whose rules apply."""

    @property
    def community_name(self) -> str | None:
        """Sites that give the same one are settled together."""
        return None

    @property
    def member_count(self) -> int:
        return 0

    @property
    def default_grant_share(self) -> float:
        """For plants that give none."""
        return 0.0

    @property
    def sources(self) -> list[Source]:
        return [value for value in vars(self).values() if isinstance(value, Source)]

    def readings(self, reader: Reader, year: StudyYear) -> dict[str, Callable[[], Floats]]:
        """How to get each hourly series that it needs, as (hour,) or (row, hour). One that is read
        from a file is named after its key."""
        return {}

    def check_site(self, site: "Site") -> None:
        """Raise ValueError for keys of the site that these rules cannot settle."""


class CommunityMember(Term):
    """One meter, or `count` that are alike."""

    name: str = Field(min_length=1)
    """The member's name in results."""
    kind: str = "member"
    """What the member is, in the scheme's own words."""
    site: str | None = None
    """The name of the site behind the member's meter. A site has one owner, and is in one
    community."""
    load: LoadSource | None = None
    """The consumption of one such member. By default, their column in the community's `loads`, or
    their site's `load`. With no `file` or `standard`, as in `{column: POD7}`, it is read from
    `loads`."""
    count: Annotated[int | dict[int, int], path_of(Annotated[int, Field(ge=0)])] = 1
    """How many like members this row stands for. Results are for each one of them."""
    retail_price_eur_mwh: Rate | None = None
    """What the member saves on energy from their own plant [EUR/MWh]. By default, the community's
    price."""
    tariff: Tariff | None = None
    """In place of `retail_price_eur_mwh`: the tariff of the meter behind which the member's plant
    stands."""

    @property
    def most(self) -> int:
        """The highest `count`."""
        return int(max(values_of(self.count)))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.most == 0:
            raise ValueError('its "count" is never above 0. Raise it, or remove the member')
        if self.site and self.count != 1:
            raise ValueError(
                f'the plant "{self.site}" cannot stand behind {self.most} meters. Give its '
                "owner a row of their own"
            )
        if self.tariff and self.tariff.buy and self.retail_price_eur_mwh is not None:
            raise ValueError('"tariff.buy" and "retail_price_eur_mwh" both price own use. Keep one')
        if self.site and (self.from_year or self.years):
            raise ValueError(
                f'the owner of "{self.site}" is a member while it runs. Remove "from_year" and '
                '"years", and give the plant "commissioned" and "lifetime_years"'
            )
        return self


class Community(Settings):
    """A community that lists its members, some of whom own the study's sites."""

    scheme: Any
    """The country, or the plug-in, whose rules apply."""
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
