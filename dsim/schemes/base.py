"""What a scheme is: the rules of one kind of energy community, as a plug-in.

docs/architecture.md shows how to write one. Every method has a default that does nothing.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

from dsim.common.arrays import Array, Floats
from dsim.common.notices import Notice
from dsim.common.timebase import StudyYear
from dsim.finance.accounts import Choice
from dsim.schemes.settings import Community, SiteRules
from dsim.settlement.hours import GroupHours
from dsim.settlement.line import Line
from dsim.settlement.terms import MeterGroup
from dsim.store.codec import Bundle

if TYPE_CHECKING:
    from dsim.report.blocks import Item, TableView
    from dsim.report.brief.blocks import Blocks
    from dsim.report.brief.catalogues import Words
    from dsim.report.excerpt import Excerpt
    from dsim.study.schema import Study
    from dsim.study.site import Site

Rules = TypeVar("Rules", bound=SiteRules | Community)
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Setup(Generic[Rules]):
    """One community, as the study gives it."""

    study: "Study"
    group: MeterGroup
    sites: list["Site"]
    rules: list[Rules]
    """For each of the group's meters: its site, and the section that puts it in the community."""
    series: Mapping[str, Floats] = field(default_factory=dict)
    """What the first site's `readings` gave."""
    rows: Mapping[str, slice] = field(default_factory=dict)
    """Where each of those lies in the table of profiles, which a task finds in `GroupHours`."""


class BlockHours(Protocol):
    """Some scenarios of one block."""

    def of(self, group: MeterGroup) -> GroupHours: ...

    def load(self, row: int) -> Floats:
        """(scenario, hour) kWh of a load, before its schedule. One row may stand for all."""


class Scenarios(Protocol):
    """The ensemble, as a task on a worker finds it."""

    @property
    def count(self) -> int: ...

    @property
    def seed(self) -> int: ...

    @property
    def year(self) -> StudyYear: ...

    def block(self, index: int, rows: slice = ...) -> BlockHours:
        """By default, all its scenarios that the study has."""

    def kept(self, key: str, make: Callable[[], Mapping[str, Array]]) -> dict[str, Array]:
        """What `make` gives, which a resumed run finds again. The key need only be the scheme's."""


class Workers(Protocol):
    def map(
        self, name: str, task: Callable[..., _Result], arguments: Iterable[tuple[Any, ...]]
    ) -> Iterator[_Result]:
        """The results of a module's function for each tuple, in order."""


@dataclass
class Evaluation:
    """What a scheme makes of the study's year, and hands on to finance."""

    found: Bundle = field(default_factory=Bundle)

    def choices(self, choice: Choice) -> Iterator[Choice]:
        """What is to be appraised in place of one choice of one of its communities."""
        yield choice

    def tables(self, mean_npv_eur: Mapping[tuple[str, str], float]) -> Bundle:
        """The NPVs are by site and by the `method` of its choice. A study may have none."""
        return self.found


class Scheme(Generic[Rules]):
    """Its entry point, in the group `dsim.schemes`, is named as its sections' `scheme` is."""

    site_rules: ClassVar[type[SiteRules] | None] = None
    community_rules: ClassVar[type[Community] | None] = None
    lines: ClassVar[Sequence[Line]] = ()
    """They apply to meters by the `rules` that `terms` gives them."""
    title: ClassVar[str] = "Community"
    """Of its section of the report."""

    def terms(self, setup: Setup[Rules]) -> MeterGroup:
        """The group with the scheme's rules on its meters, from one that has none.

        It is also asked for each size of a sweep, and for existing plants without the new ones.
        """
        return setup.group

    def warnings(self, setups: Sequence[Setup[Rules]]) -> Iterator[Notice]:
        yield from ()

    def evaluate(
        self, setups: Sequence[Setup[Rules]], scenarios: Scenarios, workers: Workers
    ) -> Evaluation:
        return Evaluation()

    def depends_on(self, setups: Sequence[Setup[Rules]], scenarios: int) -> object:
        """All that `evaluate` goes by besides the groups, so that a change in it is noticed."""
        return [[*setup.rules, dict(setup.series)] for setup in setups]

    def seconds(self, setups: Sequence[Setup[Rules]], scenarios: int) -> float:
        """The processor time of `evaluate`, roughly."""
        return 0.0

    def methods(self, setup: Setup[Rules]) -> int:
        """How many choices its evaluation makes of each."""
        return 1

    def section(self, run: "Excerpt") -> "Iterator[Item]":
        """Its part of the report. It is asked for every run, and goes by the tables."""
        yield from ()

    def brief(self, run: "Excerpt", say: "Words") -> "Blocks":
        """What its members pay and get, for the brief. It too is asked for every run."""
        yield from ()

    def summary(self, run: "Excerpt") -> "Iterator[TableView | str]":
        """Tables for the terminal, and sentences of advice for it and for the report's top."""
        yield from ()
