"""The stores' units, in the study's currency."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from dsim.common.currency import Currency
from dsim.store.zarr_store import StoreLayout


def layout_in(currency: Currency, layout: StoreLayout) -> StoreLayout:
    variables = [replace(own, attrs=_attrs_in(currency, own.attrs)) for own in layout.variables]
    return replace(layout, variables=variables)


def dataset_in(currency: Currency, dataset: xr.Dataset) -> xr.Dataset:
    dataset = dataset.copy().assign_attrs(_attrs_in(currency, dataset.attrs))
    for variable in dataset.variables.values():
        variable.attrs = _attrs_in(currency, variable.attrs)
    return dataset


def _attrs_in(currency: Currency, attrs: Mapping[Any, Any]) -> dict[str, Any]:
    written = {key: currency.written(attrs[key]) for key in ("units", "long_name") if key in attrs}
    notes = {"notes": [*map(currency.sentence, attrs["notes"])]} if "notes" in attrs else {}
    return {**attrs, **written, **notes}
