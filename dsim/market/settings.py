"""The `market` section of a study, less the price file."""

from typing import Any, Literal

from pydantic import Field, TypeAdapter, ValidationError, field_validator

from dsim.common.settings import EurPerMwh, Settings, YearSpan
from dsim.market.user_paths import ByZone, checked, path_notes

_HIGHEST_CAPTURE_RATE = 1.5
_HIGHEST_VOLATILITY = 2


class MarketSettings(Settings):
    model: Literal["conditional", "var", "history"] = "conditional"
    """How prices are drawn. `conditional` has yearly means that wander, and hours that respond to
    sunshine. `var` is a published model, and the `history` price model replays past years. Both of
    those make a plant's life look far safer than it is."""
    years: YearSpan | None = None
    """The calibration years, from which the shape of the hours is learnt, as `[first, last]` on the
    study's clock. By default, the file's last two."""
    discount_rate: float = Field(default=0.0, gt=-0.5)
    """Discounts `income` and quanto options within the study's year [fraction a year]. The NPV uses
    `finance.discount_rate` instead."""
    joint: bool | None = None
    """Whether prices respond to each scenario's sunshine. By default they do as far as the files
    allow. With `true`, it is an error if the calibration years lack weather."""

    level: ByZone | None = None
    """For `conditional`: the mean price that you expect [EUR/MWh]. Give a number, a path by year
    such as `{2027: 95, 2028: 85}`, or either for each zone. A path may also have quarters and
    months, written `2027-Q1` and `2027-01`. By default it is estimated."""
    level_is: Literal["mean", "median"] = "mean"
    """For `conditional`: what `level` is, among the prices drawn for each year. With `median` it
    is the central case, and the mean lies above it. With `mean`, most years lie below it."""
    volatility: float | None = Field(default=None, ge=0)
    """For `conditional`: how uncertain the mean price of the study's year is, as the standard
    deviation of its logarithm [fraction]. 0.2 is about 20%. By default it is estimated."""
    long_run_volatility: float | None = Field(default=None, ge=0)
    """For `conditional`: how far the mean price moves from one year to the next after the study's
    year, as the standard deviation of the change in its logarithm [fraction]. With 0, later years
    keep to the expected path. By default it is estimated."""
    capture_rate: ByZone | None = None
    """For `conditional`: the price that you expect solar energy to fetch, as a share of the mean
    price [fraction]. It takes the same forms as `level`, by whole years only. By default it is
    estimated."""

    harmonics: int = Field(default=1, ge=1, le=6)
    """For `var`: how many sine waves describe the daily cycle of prices. The paper has one, and a
    midday dip needs two."""
    correlated_innovations: bool = False
    """For `var`: whether an hour's random changes in cloudiness and in price are correlated."""

    def outlook_notes(self, year: int, lifetime_years: int | None) -> list[str]:
        """What is assumed of the user's paths, for a plant that starts in `year`."""
        if self.model != "conditional":
            return []
        paths = {"market.level": self.level, "market.capture_rate": self.capture_rate}
        years = lifetime_years or 1
        notes = [note for key, path in paths.items() for note in path_notes(key, path, year, years)]
        if self.level is None and "level_is" in self.model_fields_set:
            notes.append("market.level_is is not used, since it describes market.level. Set that.")
        if self.long_run_volatility is not None and lifetime_years == 1:
            notes.append("market.long_run_volatility is not used in a lifetime of one year.")
        elif self.long_run_volatility is not None and lifetime_years is None:
            notes.append("Without finance, market.long_run_volatility only shapes the charts.")
        return notes

    @field_validator("level", mode="before")
    @classmethod
    def _prices(cls, given: Any) -> ByZone | None:
        return (
            None
            if given is None
            else checked(given, _price, "{2027-Q1: 110, 2027: 95, 2028: 85}", has_months=True)
        )

    @field_validator("capture_rate", mode="before")
    @classmethod
    def _rates(cls, given: Any) -> ByZone | None:
        return None if given is None else checked(given, _capture_rate, "{2027: 0.8, 2035: 0.6}")

    @field_validator("discount_rate")
    @classmethod
    def _discount_rate(cls, rate: float) -> float:
        return _fraction(rate, is_percentage=rate >= 1)

    @field_validator("volatility", "long_run_volatility")
    @classmethod
    def _volatility(cls, sd: float | None) -> float | None:
        return None if sd is None else _fraction(sd, is_percentage=sd > _HIGHEST_VOLATILITY)


def _fraction(value: float, is_percentage: bool) -> float:
    if is_percentage:
        raise ValueError(
            f"this is a fraction, and {value:g} looks like a percentage: write {value / 100:g}"
        )
    return value


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError(f"this should be greater than 0, not {value:g}")
    return value


def _price(price: float) -> float:
    try:
        return TypeAdapter[float](EurPerMwh).validate_python(_positive(price))
    except ValidationError as error:
        raise error.errors()[0]["ctx"]["error"] from None


def _capture_rate(rate: float) -> float:
    return _fraction(_positive(rate), is_percentage=rate > _HIGHEST_CAPTURE_RATE)
