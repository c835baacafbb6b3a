"""One site's typical days (Buonanno 2022). They need no cluster."""

import io
from typing import Any, Literal

import pandas as pd

from dsim.generators import roulette
from dsim.report.figures.days import days_figure
from dsim.store.codec import Bundle
from dsim.study.schema import Study
from dsim.tools.one_site import one_site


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
    history = plan.histories[0]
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
