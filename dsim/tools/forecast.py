"""Short forecasts for one site (Radet 2023). They need no cluster."""

from collections.abc import Mapping
from datetime import datetime

import pandas as pd
import xarray as xr

from dsim.errors import InputError, located
from dsim.generators import markov
from dsim.study.schema import Study
from dsim.tools.one_site import one_site


def forecast_site(
    study: Study,
    location: str | None,
    at: str | pd.Timestamp,
    hours: int,
    state: Mapping[str, float] | None,
    scenarios: int,
) -> xr.Dataset:
    try:
        start = pd.Timestamp(datetime.fromisoformat(at) if isinstance(at, str) else at)
        start = start if start.tzinfo else start.tz_localize(study.timezone)
    except ValueError:
        raise InputError(
            f'"{at}" is no single time in {study.timezone}. Write it as 2025-07-01T12:00+02:00.'
        ) from None
    plan = one_site(study, location, "markov")
    history = plan.histories[0]
    with located(history.name):
        model = markov.GENERATOR.fit_site(history, plan.context)
    paths = markov.forecast(model, plan.context, start, hours, state, scenarios, study.seed)
    return paths.assign_attrs(notes=[*plan.notes, *model.attrs["notes"], *paths.attrs["notes"]])
