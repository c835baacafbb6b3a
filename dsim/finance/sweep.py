"""The `finance.sweep` section of a study."""

from typing import Annotated, Any, Literal

from pydantic import TypeAdapter, WrapValidator

from dsim.common.settings import Settings, Share, Size, SizeOrZero, YearlyRate

Tried = tuple[float, ...] | dict[str, tuple[float, ...]]
"""Values for every site, or by the name of what they are for."""


def _lists_of(value: Any) -> WrapValidator:
    for_all, by_name = (
        TypeAdapter[Any](form, config=Settings.model_config)
        for form in (tuple[value, ...], dict[str, tuple[value, ...]])
    )

    def checked(given: Any, _: object) -> Any:
        return (by_name if isinstance(given, dict) else for_all).validate_python(given)

    return WrapValidator(checked, json_schema_input_type=list[value] | dict[str, list[value]])


class Sweep(Settings):
    """Other choices and price growths to try (Villalonga 2024, Figs. 8–9)."""

    kwp: Annotated[Tried, _lists_of(Size)] = ()
    """Sizes to try, for the new plants of each site together [kWp]. To try them at some places
    only, give a list for each by name: `{farm: [200, 400], shop.east: [10, 20]}`. A name is a
    site's or a plant's. The inverter grows in proportion, and the grid connection stays."""
    battery_kwh: Annotated[Tried, _lists_of(SizeOrZero)] = ()
    """Battery sizes to try, at every site or by its name [kWh]. Its `kw` grows in proportion. A
    site with no battery gets a default one."""
    contract_share: Annotated[Tried, _lists_of(Share)] = ()
    """Values of the first contract's `share` to try, at every site that has one or by its name
    [fraction]."""
    price_growth: tuple[YearlyRate, ...] = ()
    """Values of `finance.price_growth` to try [fraction a year]."""
    rank_by: Literal["community", "payers"] = "community"
    """Whose NPV ranks the choices in a community with members: that of the whole `community`, or
    that of the `payers`, who own its plants and get only their share of the incentive."""


def tried_at(values: Tried, site: str) -> tuple[float, ...]:
    return values.get(site, ()) if isinstance(values, dict) else values
