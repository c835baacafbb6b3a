"""The sections of a study file that point at data."""

import codecs
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from dsim.common.bands import Band
from dsim.common.network import redact
from dsim.common.settings import LARGEST_SIZE, Settings, Size, YearSpan
from dsim.io import units
from dsim.io.time import zones
from dsim.pv import plane

PVGIS = "pvgis"

DateOrder = Literal["dmy", "mdy", "ymd"]
Stamped = Literal["start", "end"]
Zeros = Literal["auto", "gaps", "real"]
Technology = Literal["crystSi", "crystSi2025", "CIS", "CdTe", "Unknown"]
Tracking = plane.Tracking
Months = Annotated[
    list[Annotated[float, Field(ge=0, le=744 * LARGEST_SIZE)]], Field(min_length=12, max_length=12)
]
Standard = Literal[
    "h25", "g25", "l25", "p25", "s25",
    "h0", "h0_dyn", "g0", "g1", "g2", "g3", "g4", "g5", "g6", "l0", "l1", "l2",
    "heat-pump", "car",
]  # fmt: skip


def _known_encoding(name: str) -> str:
    try:
        "".encode(codecs.lookup(name).name)
    except LookupError:
        raise ValueError(f'"{name}" is not an encoding. Try utf-8 or cp1252.') from None
    return name


def without_credentials(address: str) -> str:
    if redact(address) != address:
        raise ValueError(
            f"{redact(address)}: an input's address must hold no password or signed query, since "
            "it is logged. Put credentials in the environment of the driver and the workers"
        )
    return address


class Source(Settings):
    """Files that hold a series, and whatever the files themselves leave open."""

    file: str | list[str] = Field(default_factory=list[str])
    """A path relative to the study file, an address such as `s3://bucket/sites.zarr`, a pattern
    such as `meter/*.csv`, or a list of these, which are joined into one series. A folder, or a
    pattern with `{name}` in it, gives each site the file of its name."""
    column: str | list[str] | None = Field(default=None)
    """The column to read, by its heading or by its position from 1, or a list of columns to add up.
    By default, the one named after the site or zone, or else the only one of the right kind."""
    location: str | None = Field(default=None)
    """The site, meter, customer or area to read, in a file that holds the same series for
    several."""
    unit: Annotated[str, AfterValidator(units.checked)] | None = Field(default=None)
    """The unit of the values, if the file does not state it: `kW/kWp`, `W/kWp`, `kWh/kWp` or `%`;
    `W` to `GW`; `Wh` to `GWh`; `W/m2`, `Wh/m2` or `J/m2`; `EUR/MWh`, `EUR/kWh` or `ct/kWh`, or
    the like in the study's currency, such as `AUD/MWh` or `p/kWh`."""
    timezone: Annotated[str, AfterValidator(zones.checked)] | None = Field(default=None)
    """The clock of the file's time stamps, if they do not state it: `Europe/Rome` for a wall clock,
    `UTC`, or `UTC+1` for a clock that ignores summer time."""
    date_order: DateOrder | None = Field(default=None)
    """The order of day, month and year in the file's dates, if they could be read in two ways."""
    stamps: Stamped | None = Field(default=None)
    """Whether a time stamp marks the start or the end of its step. By default, what the file shows,
    or else the start."""
    decimal: Literal[".", ","] | None = Field(default=None)
    """The decimal mark, if the file's numbers could be read in two ways."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = Field(default=None)
    """The text encoding, if it is not UTF-8, UTF-16, UTF-32 or Windows-1252."""
    sheet: str | list[str] | None = Field(default=None)
    """The sheets of a workbook to read: a name, a pattern such as `"20*"`, or a list of either. By
    default, the first sheet with dated rows."""
    offsets: Literal["ignore"] | None = Field(default=None)
    """`ignore` reads the stamps as the wall clock of `timezone`, whatever offset from UTC they
    carry. It mends a logger that writes the winter offset all year."""

    @property
    def files(self) -> list[str]:
        return [self.file] if isinstance(self.file, str) else self.file

    @property
    def columns(self) -> list[str]:
        return list(filter(None, self.column if isinstance(self.column, list) else [self.column]))

    @property
    def sheets(self) -> list[str]:
        return [self.sheet] if isinstance(self.sheet, str) else self.sheet or []

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str | list) else given

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._check()
        for file in self.files:
            without_credentials(file)
        if isinstance(self.column, list) and not (self.column and all(self.column)):
            raise ValueError('"column" lists no column, or an empty name')
        if self.offsets and not self.timezone:
            raise ValueError('"offsets: ignore" needs "timezone", the clock that the stamps follow')
        return self

    def _check(self) -> None:
        if not self.files or not all(self.files):
            raise ValueError('"file" is missing')

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]


class HistorySource(Source):
    """A site's past production or irradiance. The file `pvgis` stands for a download."""

    kwp: Size | None = None
    """The size of the plant in the file, for a file in W or Wh that does not state it [kWp]. It may
    differ from the site's."""
    scale: Size = 1.0
    """Multiplies the production, after the quality checks, to correct a known bias [ratio]."""
    plane: Literal["horizontal", "array"] | None = Field(default=None)
    """Where the irradiance was measured, if its heading does not say: on the level, or in the plane
    of the panels."""
    zeros: Zeros = Field(default="auto")
    """What an unlikely zero in daylight means. `real` keeps every zero, `gaps` leaves these out as
    missing, and `auto` leaves out all but those of an hour or two."""
    trusted: bool = Field(default=False)
    """`true` turns the errors of the quality checks into notes."""
    measured: bool = Field(default=False)
    """`true` says that the file is this plant's own meter, not a model or another plant. That
    lowers the site's default `uncertainty`."""
    centred: bool | None = Field(default=None)
    """`true` moves values that are instants, such as PVGIS's satellite readings at ten past the
    hour, to the middle of their hours."""
    years: YearSpan | None = Field(default=None)
    """For a download: the years to ask for, as `[first, last]`. By default, all that PVGIS has."""
    database: str | None = Field(default=None)
    """For a download: PVGIS's radiation database, such as `PVGIS-SARAH3`. By default PVGIS
    chooses."""
    horizon: bool | None = Field(default=None)
    """For a download: whether the hills around the site shade it. By default PVGIS chooses."""
    mounting: Literal["free", "building"] | None = Field(default=None)
    """For a download: `free` if air flows behind the panels, or `building` if they are built in and
    so run hotter."""
    technology: Technology | None = Field(default=None)
    """For a download: the kind of solar cell, by PVGIS's name for it. It cannot be used with
    `pv.model: noct`."""
    tracking: Tracking | None = Field(default=None)
    """How the panels follow the sun, for a download or a file of horizontal irradiance. By default
    they are fixed."""

    @property
    def is_pvgis(self) -> bool:
        return self.file == PVGIS

    def _check(self) -> None:
        if not self.files:
            raise ValueError('"file" is missing. For a download, write "file: pvgis"')
        super()._check()
        if self.is_pvgis:
            if stray := self._given("kwp", "column", "unit", "timezone"):
                raise ValueError(f'"{stray[0]}" describes a file, not a PVGIS download')
            if self.measured:
                raise ValueError('"measured" is for the plant\'s own meter, and PVGIS is a model')
        elif stray := self._given("years", "database", "horizon", "mounting", "technology"):
            raise ValueError(f'"{stray[0]}" applies only to a download, "file: pvgis"')


class LoadSource(Source):
    """Consumption: measured, or a published profile."""

    scale: Size = 1.0
    """Multiplies the load [ratio]."""
    export_column: str | list[str] | None = Field(default=None)
    """For a meter with an `existing` plant behind it: the column of what it exported, named as in
    `column`, which is then the import. The load is the import, less the export, plus that plant's
    production."""
    households: Size | None = None
    """How many households follow the profile [households]. ARERA's profile needs it or
    `monthly_kwh`, and GSE's may have it."""
    draw: bool = Field(default=False)
    """`true` draws a measured load anew in each scenario, independently of the weather. Otherwise
    it is the same in all. The `markov` generator draws it together with production, unless you
    write `false`."""
    region: str | None = Field(default=None)
    """The region to read in ARERA's file. By default the site's `region`, or else its name."""
    power_class: str | None = Field(default=None)
    """The class of contracted power to read in ARERA's file, such as `"1.5<P<=3"`. Required if the
    file has several."""
    standard: Standard | None = Field(default=None)
    """A standard profile in place of a `file`: `heat-pump`, `car`, or one of BDEW, the German
    utilities' association, such as `h25` for homes, `g25` for businesses and `l25` for farms. It
    needs `annual_kwh` or `monthly_kwh`."""
    annual_kwh: float | None = Field(default=None, gt=0, le=8760 * LARGEST_SIZE)
    """The whole consumption of a year, to which the `standard` profile is scaled [kWh]."""
    profile: str | None = Field(default=None)
    """The code of the profile to read in GSE's file, such as `PDMF`. It needs `monthly_kwh`."""
    monthly_kwh: Months | dict[Band, Months] | None = Field(default=None)
    """The twelve monthly bills, from January, to which any load is scaled [kWh]. Give one list, or
    one for each tariff band, as in `{F1: [...], F2: [...], F3: [...]}` or with `P1` to `P3`. With
    `households`, they are one household's."""

    @property
    def needs_temperature(self) -> bool:
        return self.standard == "heat-pump"

    @property
    def export(self) -> Self:
        """The same source, with the export as its column."""
        return self.model_copy(update={"column": self.export_column})

    def _check(self) -> None:
        if self.export_column is not None:
            if not self.export_column or not all(self.export_column):
                raise ValueError('"export_column" names no column, or an empty name')
            if stray := self._given("standard", "profile", "households"):
                raise ValueError(f'"export_column" is for a meter\'s file, not for "{stray[0]}"')
            if self.monthly_kwh:
                raise ValueError(
                    'bills show only what was bought, so "monthly_kwh" cannot scale a load with '
                    '"export_column". Remove one'
                )
        self._check_size()
        if self.standard is None:
            super()._check()
        elif self.files or self.profile:
            raise ValueError('give either "standard" or "file", not both')
        elif self.households:
            (size,) = self._given("annual_kwh", "monthly_kwh")
            raise ValueError(f'"{size}" is the whole load, so "households" does not apply')

    def _check_size(self) -> None:
        bills = self.monthly_kwh
        if bills is not None and self.annual_kwh:
            raise ValueError('give either "annual_kwh" or "monthly_kwh", not both')
        if bills is None and len(self._given("standard", "annual_kwh")) == 1:
            raise ValueError(
                '"standard" and "annual_kwh" go together: give both, or scale by "monthly_kwh"'
            )
        if bills is None and self.profile:
            raise ValueError('"profile" and "monthly_kwh" go together: give both')
        if isinstance(bills, dict) and (len(bills) != 3 or len({band[0] for band in bills}) > 1):
            raise ValueError(
                '"monthly_kwh" needs twelve months for each of F1, F2 and F3, or of P1, P2 and P3'
            )


class PvgisSettings(Settings):
    """How PVGIS is reached, and where its replies are kept."""

    url: str = Field(default="https://re.jrc.ec.europa.eu/api/v5_3/", pattern=r"^https?://\S+$")
    """The address of the service, with its version."""
    cache: str = Field(default="pvgis-cache")
    """The folder in which downloads are kept, relative to the study file."""
    calls_per_second: float = Field(default=10, gt=0, le=30)
    """The most requests to send, counting all threads of the process [per second]."""
    timeout_seconds: float = Field(default=120, gt=0)
    """How long to wait for a reply [seconds]."""
    retries: int = Field(default=4, ge=0, le=10)
    """How often to try again when the service is busy or briefly fails."""
    backoff_seconds: float = Field(default=1, ge=0)
    """The wait before the first retry, which doubles each time [seconds]."""
