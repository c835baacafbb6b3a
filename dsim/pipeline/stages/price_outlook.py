"""Each zone's price level and capture rate: their history, and the band ahead."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.market.outlook import ZoneOutlook, price_paths
from dsim.pipeline.planning.plan import Plan
from dsim.store.codec import Bundle

_PATHS = 2000
_YEARS_WITHOUT_FINANCE = 5
_QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
_QUANTITIES = {"level": "level", "capture": "capture_rate"}
_COLUMNS = ["zone", "quantity", "year", "history", "mean", *_QUANTILES]


def outlook(plan: Plan) -> Bundle:
    """Empty without a market, and for the price models that keep independent years."""
    zones = enumerate(plan.market.prices if plan.market else ())
    parts = [part.assign(zone=name) for zone, name in zones for part in _zone_rows(plan, zone)]
    if not parts:
        return Bundle()
    return Bundle({"details/price_outlook.csv": pd.concat(parts, ignore_index=True)[_COLUMNS]})


def _zone_rows(plan: Plan, zone: int) -> Iterator[pd.DataFrame]:
    study, scenarios = plan.study, np.arange(_PATHS)
    years = plan.finance.horizon if plan.finance else _YEARS_WITHOUT_FINANCE
    paths = price_paths(plan.price_fit, zone, study.seed, scenarios, years)
    if paths is None or plan.market is None:
        return
    own, last = ZoneOutlook.of(plan.price_fit, zone), plan.market.years[-1]
    # The years before the study's, which the user's own path would skip.
    before = [own.before(ahead) for ahead in range(1, study.year - last)]
    states = [each.states(study.seed, scenarios[:1000]) for each in before]
    rates = [own.capture.calibrated + shift for _, shift in states]
    for quantity, model, earlier, drawn in (
        ("level", own.level, [level for level, _ in states], paths.level),
        ("capture", own.capture, rates, own.unshifted_rate + paths.capture_shift),
    ):
        past_years = last + np.arange(1 - len(model.past), 1)
        past = pd.DataFrame(
            {"year": past_years, "history": plan.price_fit[f"price_past_{quantity}"][zone]}
        )
        ahead = [*(earlier if model.curve is None else ()), *drawn.T]
        bands = _bands(ahead).assign(year=np.arange(-len(ahead), 0) + study.year + years)
        yield past.dropna().merge(bands, how="outer").assign(quantity=_QUANTITIES[quantity])


def _bands(years: list[Floats]) -> pd.DataFrame:
    rows = [(drawn.mean(), *np.quantile(drawn, list(_QUANTILES.values()))) for drawn in years]
    return pd.DataFrame(rows, columns=["mean", *_QUANTILES])
