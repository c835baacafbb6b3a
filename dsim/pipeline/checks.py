"""Set-ups that are refused before any work starts."""

from collections.abc import Iterable

from dsim.errors import InputError, located
from dsim.generators.base import Context
from dsim.generators.registry import GENERATORS
from dsim.pipeline.fits import FitTask
from dsim.settlement.terms import Group, Plant
from dsim.study.schema import Study


def check_groups(study: Study, groups: Iterable[Group]) -> None:
    for group in groups:
        for plant in group.plants:
            with located(plant.name):
                _check_plant(study, plant)


def check_fits(tasks: Iterable[FitTask], context: Context) -> None:
    for task in tasks:
        with located(task.history.name):
            GENERATORS[task.method].check(task.history, context)


def _check_plant(study: Study, plant: Plant) -> None:
    if (study.finance or plant.ritiro_dedicato) and not plant.sells and not plant.building:
        raise InputError(
            "Finance needs a price for the energy that is sold. Add a market to the study, "
            'or set "finance.export_price_eur_mwh", which may be 0.'
        )
