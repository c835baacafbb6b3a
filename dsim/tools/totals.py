"""Each scenario's totals, and how well a weighted few stand for them all."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dsim.analysis.distributions import weighted_quantile
from dsim.analysis.fast_forward import Reduction
from dsim.analysis.matching import Targets
from dsim.common.arrays import Floats
from dsim.errors import listing
from dsim.store.snapshot import PinnedStore
from dsim.tools.part import Part, series_of, values_of

_SUMMED = {"capacity_factor": "production [kWh]", "load": "load [kWh]", "heat": "heat [kWh]"}
_NOTED_BIAS = 0.01
_MATCHED_MEAN, _MATCHED_SD = 0.002, 0.1
_SEASONS = 12


class Totals(NamedTuple):
    """Each has a row for each scenario. Only matching needs the last two."""

    whole: pd.DataFrame
    """Energies are summed over the sites and hours, and other variables averaged."""
    by_place: pd.DataFrame
    """The same at each site or zone, where there are several."""
    seasons: pd.DataFrame
    """The production of all sites in each twelfth of the hours."""

    @classmethod
    def joined(cls, parts: Iterable["Totals"]) -> "Totals":
        return cls(*(pd.concat(frames, ignore_index=True) for frames in zip(*parts, strict=True)))

    def targets(self) -> Targets:
        whole, *others = (frame.to_numpy(float) for frame in self)
        return Targets(whole, *(values if values.size else None for values in others))


def totals_of(store: PinnedStore, part: Part, scenarios: slice, for_matching: bool) -> Totals:
    # Production comes first, since matching ranks the scenarios by the first total.
    series = sorted(series_of(store, part), key=lambda each: each.name != "capacity_factor")
    zones = [each for each in series if each.name == "price" and for_matching]
    prices = {_place(each): values_of(each, scenarios) for each in zones}
    found: dict[str, dict[str, Floats]] = {}
    sales, seasons = [], []
    for each in series:
        hours, name = values_of(each, scenarios), str(each.name)
        kwp = float(each.kwp) if name == "capacity_factor" else 1.0
        sums = kwp * hours.sum(axis=1, dtype=np.float64)
        label = _SUMMED.get(name, f"mean {name} [{each.units}]")
        places = found.setdefault(label, {})
        places[_place(each)] = sums if name in _SUMMED else sums / hours.shape[1]
        if for_matching and name == "capacity_factor":
            twelfths = np.array_split(hours, _SEASONS, axis=1)
            seasons.append(kwp * np.stack([t.sum(axis=1) for t in twelfths], axis=1))
            if prices:
                earned = hours * prices[str(each.price_zone.item())]
                sales.append(kwp / 1000 * earned.sum(axis=1, dtype=np.float64))

    whole = {
        label: (np.sum if label in _SUMMED.values() else np.mean)([*places.values()], axis=0)
        for label, places in found.items()
    }
    by_place = {
        f"{label} at {place}": values
        for label, places in found.items()
        for place, values in places.items()
        if for_matching and len(places) > 1
    }
    if sales:
        whole[f"sales [{zones[0].units.partition('/')[0]}]"] = sum(sales)
    return Totals(
        pd.DataFrame(whole),
        pd.DataFrame(by_place),
        pd.DataFrame(sum(seasons) if seasons else None),
    )


def _place(series: xr.DataArray) -> str:
    return str(series["zone" if series.name == "price" else "location"].item())


def compared(totals: Totals, kept: Reduction, with_sd: bool) -> pd.DataFrame:
    """Each total's figures, over all the scenarios and over the kept ones."""
    rows, weights = [], kept.probabilities
    for name, column in (*totals.whole.items(), *totals.by_place.items()):
        every = column.to_numpy()
        chosen = every[kept.indices]
        mean = chosen @ weights
        rows.append((name, "mean", every.mean(), mean))
        if with_sd:
            rows.append((name, "sd", every.std(), np.sqrt((chosen - mean) ** 2 @ weights)))
        rows.append((name, "P90", np.quantile(every, 0.1), weighted_quantile(chosen, weights, 0.1)))
    return pd.DataFrame(rows, columns=["quantity", "figure", "all", "kept"])


def bias_notes(figures: pd.DataFrame) -> list[str]:
    """Hour by hour, a sunny scenario lies nearest to all others, so Fast-Forward favours those."""
    means = figures[(figures.figure == "mean") & (figures["all"] != 0)]
    return [
        f"The kept scenarios' {quantity} is {error:+.1%} off the ensemble's on average, and so "
        "will bias whatever is optimised on them. Add --match, which keeps the mean and the "
        "spread of the totals."
        for quantity, error in zip(means.quantity, means.kept / means["all"] - 1, strict=True)
        if abs(error) > _NOTED_BIAS
    ]


def match_notes(figures: pd.DataFrame) -> tuple[str, list[str]]:
    """What matching achieved, and a warning that names the worst of what it did not."""
    table = figures.pivot(index="quantity", columns="figure")
    every, kept = table["all"], table["kept"]
    # A total that never varies has nothing to miss, but for rounding.
    varies = every.sd > 1e-9 * every["mean"].abs()
    errors = ((kept - every) / every.abs())[varies][["mean", "sd"]]
    excess = (errors.abs() / [_MATCHED_MEAN, _MATCHED_SD]).max(axis=1)
    missed = errors.loc[excess[excess > 1].sort_values(ascending=False).index]
    achieved = (
        f"Matched {len(table) - len(missed)} of {len(table)} totals, to within "
        f"{_MATCHED_MEAN:.1%} of the mean and {_MATCHED_SD:.0%} of the standard deviation (sd)."
    )
    if missed.empty:
        return achieved, []
    named = [f"{name} (mean {mean:+.2%}, sd {sd:+.0%})" for name, mean, sd in missed.itertuples()]
    return achieved, [
        f"Not matched: {listing(named)}. Keep more scenarios, or select on fewer totals with "
        "--location and --variable."
    ]
