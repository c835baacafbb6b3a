"""An Italian community's section of a study."""

from typing import Literal

from pydantic import Field

from dsim.settings import (
    NonNegative,
    Positive,
    Rate,
    Settings,
    Share,
)


class SizeBand(Settings):
    """The CACER premium for plants up to and including one size."""

    up_to_kwp: Positive
    base_eur_mwh: NonNegative
    cap_eur_mwh: NonNegative


class ItalyRules(Settings):
    """An Italian community under DM 414/2023. Sites with the same `name` form one community."""

    scheme: Literal["italy"]
    name: str | None = None
    grant_share: float = Field(default=0, ge=0, lt=1)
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
    reference_price_eur_mwh: float = 180
    north_bonus_eur_mwh: NonNegative = 10
    centre_bonus_eur_mwh: NonNegative = 4
    largest_grant_share: float = Field(default=0.4, gt=0, le=1)
    cut_at_largest_grant: Share = 0.5
    premium_years: int = Field(default=20, ge=0)
    threshold: Share = 0.55
    threshold_with_grant: Share = 0.45
