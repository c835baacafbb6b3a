"""cases.csv: each case beside the study, draw by draw."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.pipeline.cases.outcome import FIGURES, draws_of
from dsim.store.codec import Bundle
from dsim.study.cases import BASE

CASES = "cases.csv"
_QUANTILES = {
    "difference_q05": 0.05,
    "difference_p90": 0.1,
    "difference_p50": 0.5,
    "difference_q95": 0.95,
}
_DIFFERENCES = ["difference_mean", *_QUANTILES, "chance_better", "chance_worse"]
_ROUNDING = 1e-6
"""Hours are settled in single precision, so a smaller share of a figure is no difference."""


def side_by_side(outcomes: Mapping[str, Bundle]) -> pd.DataFrame:
    """By name, with the study itself as `BASE`."""
    base = draws_of(outcomes[BASE])
    means = outcomes[BASE].tables[FIGURES].set_index(["location", "quantity"])["mean"].to_dict()
    parts = []
    for name, kept in outcomes.items():
        draws, figures, rows = draws_of(kept), kept.tables[FIGURES], []
        for *place, mean in figures[["location", "quantity", "mean"]].itertuples(index=False):
            key, row = (place[0], place[1]), {}
            if key in means:
                row = {"difference_mean": mean - means[key]}
                if key in draws and key in base and draws[key].shape == base[key].shape:
                    row |= _paired(draws[key], base[key])
            rows.append(row)
        differences = pd.DataFrame(rows, figures.index, _DIFFERENCES, float)
        parts.append(pd.concat([figures, differences], axis=1).assign(case=name))
    table = pd.concat(parts, ignore_index=True)
    return table[["case", *table.columns.drop(["case", "unit"]), "unit"]]


def _paired(own: Floats, base: Floats) -> dict[str, float]:
    difference, least = own - base, _ROUNDING * np.abs(base).mean()
    spread = np.quantile(difference, [*_QUANTILES.values()]).tolist()
    return dict(zip(_QUANTILES, spread, strict=True)) | {
        "chance_better": float(np.mean(difference > least)),
        "chance_worse": float(np.mean(difference < -least)),
    }
