"""The sections of a study file that point at data."""

import codecs
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, model_validator

from dsim.io import units
from dsim.io.time import zones
from dsim.settings import Settings, YearSpan

PVGIS = "pvgis"

DateOrder = Literal["dmy", "mdy", "ymd"]
Stamped = Literal["start", "end"]
Zeros = Literal["auto", "gaps", "real"]
Technology = Literal["crystSi", "crystSi2025", "CIS", "CdTe", "Unknown"]
Band = Literal["F1", "F2", "F3"]
Months = Annotated[list[NonNegativeFloat], Field(min_length=12, max_length=12)]
Standard = Literal[
    "h25", "g25", "l25", "p25", "s25",
    "h0", "h0_dyn", "g0", "g1", "g2", "g3", "g4", "g5", "g6", "l0", "l1", "l2",
]  # fmt: skip


def _known_encoding(name: str) -> str:
    try:
        "".encode(codecs.lookup(name).name)
    except LookupError:
        raise ValueError(f'"{name}" is not an encoding. Try utf-8 or cp1252.') from None
    return name


class Source(Settings):
    """Files that hold a series, and whatever the files themselves leave open."""

    file: str | list[str] = Field(default_factory=list[str])
    column: str | None = Field(default=None)
    location: str | None = Field(default=None)
    unit: Annotated[str, AfterValidator(units.checked)] | None = Field(default=None)
    timezone: Annotated[str, AfterValidator(zones.checked)] | None = Field(default=None)
    date_order: DateOrder | None = Field(default=None)
    stamps: Stamped | None = Field(default=None)
    decimal: Literal[".", ","] | None = Field(default=None)
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = Field(default=None)
    sheet: str | list[str] | None = Field(default=None)
    offsets: Literal["ignore"] | None = Field(default=None)

    @property
    def files(self) -> list[str]:
        return [self.file] if isinstance(self.file, str) else self.file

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

    kwp: float | None = Field(default=None, gt=0)
    scale: float = Field(default=1.0, gt=0)
    plane: Literal["horizontal", "array"] | None = Field(default=None)
    zeros: Zeros = Field(default="auto")
    trusted: bool = Field(default=False)
    measured: bool = Field(default=False)
    centred: bool | None = Field(default=None)
    years: YearSpan | None = Field(default=None)
    database: str | None = Field(default=None)
    horizon: bool | None = Field(default=None)
    mounting: Literal["free", "building"] | None = Field(default=None)
    technology: Technology | None = Field(default=None)
    tracking: Literal["horizontal-axis", "two-axis"] | None = Field(default=None)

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
        elif stray := self._given(
            "years", "database", "horizon", "mounting", "technology", "tracking"
        ):
            raise ValueError(f'"{stray[0]}" applies only to a download, "file: pvgis"')


class LoadSource(Source):
    """Consumption: measured, or a profile of ARERA, GSE or BDEW."""

    scale: float = Field(default=1.0, gt=0)
    households: float | None = Field(default=None, gt=0)
    draw: bool = Field(default=False)
    region: str | None = Field(default=None)
    power_class: str | None = Field(default=None)
    standard: Standard | None = Field(default=None)
    annual_kwh: float | None = Field(default=None, gt=0)
    profile: str | None = Field(default=None)
    monthly_kwh: Months | dict[Band, Months] | None = Field(default=None)

    def _check(self) -> None:
        for pair in ("standard", "annual_kwh"), ("profile", "monthly_kwh"):
            if len(self._given(*pair)) == 1:
                raise ValueError(f'"{pair[0]}" and "{pair[1]}" go together: give both')
        if isinstance(self.monthly_kwh, dict) and len(self.monthly_kwh) < 3:
            raise ValueError('"monthly_kwh" needs twelve months for each of F1, F2 and F3')
        if self.standard is None:
            super()._check()
        elif self.files or self.profile:
            raise ValueError('give either "standard" or "file", not both')
        elif self.households:
            raise ValueError('"annual_kwh" is the whole load, so "households" does not apply')


class PvgisSettings(Settings):
    """How PVGIS is reached, and where its replies are kept."""

    url: str = Field(default="https://re.jrc.ec.europa.eu/api/v5_3/", pattern=r"^https?://\S+$")
    cache: str = Field(default="pvgis-cache")
    calls_per_second: float = Field(default=10, gt=0, le=30)
    timeout_seconds: float = Field(default=120, gt=0)
    retries: int = Field(default=4, ge=0, le=10)
    backoff_seconds: float = Field(default=1, ge=0)
