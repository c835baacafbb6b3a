"""The `communities` section of a study: Italian communities that are made of members."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from dsim.errors import listing, suggestion
from dsim.io.sources import LoadSource
from dsim.settings import Fraction, Rate, Settings
from dsim.settlement.italy.settings import FUNDS, ItalyRules, Kind, Pots, Split


class CommunityMember(Settings):
    """One meter, or `count` that are alike."""

    name: str = Field(min_length=1)
    kind: Kind
    site: str | None = None
    """The plant behind the member's meter."""
    load: LoadSource | None = None
    """Of one of them. By default, the column of that name in the community's `loads`."""
    count: int = Field(default=1, ge=1)
    retail_price_eur_mwh: Rate | None = None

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
    name: str = Field(min_length=1)
    members: list[CommunityMember] = Field(min_length=1)
    loads: LoadSource | None = None
    retail_price_eur_mwh: Rate | None = None
    netting: bool = True
    """False sets gross production against gross load, as if plants had meters of their own."""
    exempt_kinds: tuple[Kind, ...] = ("household", "public", "non-profit")
    split: Split = "pots"
    pots: Pots = Pots(producers=0.5, consumers=0.5)
    exact_coalitions: int = Field(default=4096, ge=0, le=2**20)
    """Shapley values are exact if the members can form no more different groups than this."""
    shapley_tolerance: Annotated[Fraction, Field(gt=0, lt=1)] = 0.02
    """Otherwise, the standard error to reach, as a fraction of the mean share."""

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


def check_membership(communities: Sequence[Community], own: dict[str, bool]) -> None:
    """`own` says, by the name of each site, whether it has a `community` of its own."""
    found: dict[str, str] = {}
    for community in communities:
        for site in community.sites:
            where = f"communities.{community.name}"
            if site not in own:
                raise ValueError(f'{where}: there is no site "{site}". {suggestion(site, own)}')
            if own[site] or site in found:
                other = found.get(site, 'that of its own "community" key')
                raise ValueError(
                    f'the site "{site}" is in two communities, {community.name} and {other}. '
                    "A plant can be in only one: take it out of the other"
                )
            found[site] = community.name


def _repeated(names: list[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]
