"""Every generator that suits a study's input, validated side by side."""

from dataclasses import replace

import pandas as pd

from dsim.errors import InputError
from dsim.generators.registry import GENERATORS
from dsim.pipeline.checking.limits import check_size
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.reading.inputs import read_inputs
from dsim.pipeline.run import start
from dsim.store.codec import Bundle
from dsim.store.output import Output
from dsim.store.publication import taken
from dsim.study.schema import ALL_SITES, PORTFOLIO, Study

_AS_RATIOS = (
    "yearly_production",
    "yearly_sdi",
    "daily_spread",
    "monthly_spread",
    "yearly_spread",
    "worst_week",
    "site_correlation",
    "autocorrelation_1h",
)
_AS_SEEN = ("coverage_50", "coverage_90", "crps")


def production_only(study: Study) -> Plan:
    unused = dict.fromkeys(("load", "loads", "tariff", "heat", "tmy", "community"))
    sites = [site.model_copy(update=unused) for site in study.sites]
    # Read as for `var`, which uses all the weather that a history has.
    inputs = read_inputs(study.bare("var").model_copy(update={"sites": sites}))
    return Plan.of(study.bare(study.generator.method).model_copy(update={"sites": sites}), inputs)


def compare(plan: Plan, output: Output, pool: TaskPool) -> Bundle:
    """Each method's model goes into a folder of its own, and its validation into compare.csv."""
    bundle = Bundle(notes=[*map(str, plan.inputs.notices)])
    output.claim()
    for method in GENERATORS:
        variant = replace(plan, study=plan.study.bare(method))
        try:
            check_size(variant.study)
            with taken(place := Output(output.folder / f"compare/{method}")) as holder:
                run = start(variant, place, pool, holder, ["fit"])
                table = run.validation().tables["validation.csv"]
        except InputError as error:
            if not bundle.tables:  # The default suits any history, so the fault lies elsewhere.
                raise
            bundle.notes.append(f"{method} does not suit this input: {error}")
            continue
        table.insert(0, "method", method)
        bundle.add(Bundle({"compare.csv": table}))
    return bundle


def side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """The main figures as text, with a column for each method and * on those out of range."""
    table = table[(table.variable == "capacity_factor") & table.metric.isin(_AS_RATIOS + _AS_SEEN)]
    if (table.location == ALL_SITES).any():
        table = table[table.location.isin([ALL_SITES, PORTFOLIO])]
    value = (table.ensemble / table.history).where(table.metric.isin(_AS_RATIOS), table.history)
    shown = value.map("{:.2f}".format) + table.within_range.map({True: " ", False: "*"})
    keys = ["period", "location", "metric"]
    wide = table.assign(shown=shown.where(value.notna())).pivot(
        index=keys, columns="method", values="shown"
    )
    order = pd.MultiIndex.from_frame(table[keys].drop_duplicates())
    return wide.reindex(order)[table.method.unique()].fillna("").reset_index()
