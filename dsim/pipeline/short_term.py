"""One site's typical days (Buonanno 2022) and short forecasts (Radet 2023). Neither needs Dask."""

import io
from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal

import pandas as pd
import xarray as xr

from dsim.errors import InputError, listing, located, suggestion
from dsim.generators import markov, roulette
from dsim.pipeline.plan import Plan
from dsim.report.days import days_figure
from dsim.store.codec import Bundle
from dsim.study.schema import Study


def one_site(study: Study, location: str | None, method: str) -> Plan:
    """The study cut down to one site's history and loads, under another generator."""
    names = [site.name for site in study.sites]
    if location is None and len(names) > 1:
        raise InputError(
            f"The study has several sites. Choose one with --location: {listing(names)}."
        )
    if (location := location or names[0]) not in names:
        raise InputError(f'The study has no site "{location}". {suggestion(location, names)}')
    site = study.sites[names.index(location)].model_copy(update={"community": None, "tmy": None})
    # The study's count of scenarios plays no part here, so it must raise no warning.
    unused = {"scenarios": Study.model_fields["scenarios"].default}
    return Plan.of(study.bare(method).model_copy(update={"sites": [site], **unused}))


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
    history = plan.site_fits[0].history
    with located(history.name):
        model = markov.GENERATOR.fit_site(history, plan.context)
    paths = markov.forecast(model, plan.context, start, hours, state, scenarios, study.seed)
    return paths.assign_attrs(notes=[*plan.notes, *model.attrs["notes"], *paths.attrs["notes"]])


def typical_days(
    study: Study,
    location: str | None,
    month: int,
    draw: int,
    keep: int,
    norm: float,
    weights: Literal["paper", "equal"],
) -> tuple[roulette.Days, Bundle]:
    """The kept days, and the files of `dsim days`."""
    plan = one_site(study, location, "roulette")
    history = plan.site_fits[0].history
    arguments: tuple[Any, ...] = history, plan.context, month, draw, keep, norm, weights, study.seed
    days, sensitivity = roulette.days(*arguments), roulette.sensitivity(*arguments)

    table = pd.DataFrame(
        days.values, columns=[f"{int(h):02}:{round(h % 1 * 60):02}" for h in days.hours]
    )
    table.insert(0, "probability", days.probabilities)
    tables = {
        "days.csv": table.rename_axis("scenario").reset_index(),
        "days-fits.csv": days.fits.reset_index(),
        "days-sensitivity.csv": sensitivity,
    }
    label = " (synthetic data)" if plan.inputs.synthetic else ""
    picture = io.BytesIO()
    days_figure(days, sensitivity, history.name + label).savefig(picture, format="png", dpi=130)
    tables = {n: t.assign(data="synthetic") if label else t for n, t in tables.items()}
    return days, Bundle(tables, {"days.png": picture.getvalue()}, [*plan.notes, *days.notes])
