"""The plan of each case, which takes over what it can from the study's."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr

from dsim.errors import InputError
from dsim.finance.sweep import Sweep
from dsim.pipeline.engine.batches import batches
from dsim.pipeline.planning.plan import Fitted, Plan
from dsim.pipeline.reading.inputs import read_inputs
from dsim.study.schema import Study

CasePlans = dict[str, Plan | Study]
"""A case of several batches that has files to read stays a study, for the workers to read them."""


@contextmanager
def in_case(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (f"cases.{name}: {error}",)
        raise


def case_plans(base: Plan, fitted: Fitted = lambda key: None) -> CasePlans:
    """Raises any InputError that can be found before the work."""

    def known(key: str) -> xr.Dataset | None:
        return base.price_fit if key == base.price_fit_key else fitted(key)

    plans: CasePlans = {}
    for name, study in base.study.case_studies.items():
        with in_case(name):
            if reads_alike(study, base.study):
                plans[name] = Plan.of(study, base.inputs, known)
            elif len(batches(len(study.sites))) == 1:
                plans[name] = Plan.of(study, read_inputs(study), known)
            else:
                plans[name] = study
    return plans


def reads_alike(one: Study, other: Study) -> bool:
    """Whether they differ only in keys that play no part in reading their files."""

    def read_by(study: Study) -> tuple[Any, ...]:
        unread = {"name", "cases", "finance", "market", "quanto", "projection_years"}
        return (
            study.model_dump(exclude=unread, exclude_unset=True),
            study.finance and study.finance.degradation,
            study.market and study.market.prices.model_dump(exclude_unset=True),
        )

    return read_by(one) == read_by(other)


def without_sweep(plan: Plan) -> Plan:
    """No case shows its sweep. The number of lifetimes stays as the sweep would have it."""
    if (given := plan.study.finance) is None or plan.finance is None or given.sweep == Sweep():
        return plan
    finance = given.model_copy(update={"sweep": Sweep(), "lifetimes": plan.finance.lifetimes})
    return Plan.of(
        plan.study.model_copy(update={"finance": finance}),
        plan.inputs,
        {plan.price_fit_key: plan.price_fit}.get,
    )
