"""Working the cases out, by the stages of any run.

A case uses the study's store wherever its own would have the same fingerprint. Its other stores
lie in the run's scratch folder, and its hours are drawn without being stored.
"""

from dataclasses import dataclass, field, replace
from functools import partial

from dsim.common.notices import Notice, Rank
from dsim.common.ranks import findings
from dsim.pipeline.cases.comparison import CASES, side_by_side
from dsim.pipeline.cases.outcome import outcome
from dsim.pipeline.cases.planning import CasePlans, in_case, reads_alike, without_sweep
from dsim.pipeline.engine.job import Chunked, Job
from dsim.pipeline.engine.resumable import kept
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.stages import evaluate
from dsim.pipeline.stages.fit import fit
from dsim.pipeline.stages.generate import generate
from dsim.pipeline.stages.read import staged_plan
from dsim.store.codec import Bundle, fingerprint
from dsim.store.output import MODEL
from dsim.store.zarr_store import StoreLayout, attributes
from dsim.study.cases import BASE


def outcome_key(plan: Plan) -> str:
    """Of the whole study and all its files, so that nothing which a figure follows is left out."""
    study = {key: own for key, own in plan.resolved_study.items() if key not in ("name", "cases")}
    drawn = plan.scenarios, plan.finance
    return fingerprint("case", study, plan.inputs.hashes, plan.store_keys, drawn)


@dataclass
class Cases:
    base: Plan
    plans: CasePlans
    cache_keys: list[str] = field(default_factory=list)
    """What a later run could use again. This and `hashes` are known once they are compared."""
    hashes: dict[str, str] = field(default_factory=dict)
    """Of the files that they read."""

    def compared(self, job: Job, pool: TaskPool, found: Bundle) -> Bundle:
        """`job` is the study's, finished, and `found` holds its tables."""
        if not self.plans:
            return Bundle()
        own = Bundle.from_bytes(outcome(self.base, job, pool, found).to_bytes())
        outcomes, warnings = {BASE: own}, list[Notice]()
        said = {*map(str, (*self.base.notices, *found.warnings, *_of_the_fit(job)))}
        for done, (name, given) in enumerate(self.plans.items()):
            pool.progress("cases", done, len(self.plans))
            # Its inputs need a place of their own, unless they and the draws are the study's.
            is_staged = isinstance(given, Plan) and self._has_the_same_hours(given)
            case_job = job if is_staged else replace(job, part=f"case-{done}")
            with in_case(name):
                plan = (
                    given if isinstance(given, Plan) else staged_plan(given, case_job.scratch, pool)
                )
                make = partial(
                    self._worked_out, plan, case_job, pool, plan is given and not is_staged
                )
                if (key := outcome_key(plan)) == outcome_key(self.base):
                    outcomes[name] = own
                else:
                    outcomes[name] = Bundle.from_bytes(kept(job, key, make))
            self.cache_keys += [key, *evaluate.fit_keys(plan)]
            self.hashes |= plan.inputs.hashes
            new = (own for own in (*plan.notices, *outcomes[name].warnings) if str(own) not in said)
            warnings += [_of_case(name, own) for own in new if own.rank < Rank.DETAIL]
            warnings += _unpaired(name, plan, self.base)
        pool.progress("cases", len(self.plans), len(self.plans))
        return Bundle({CASES: side_by_side(outcomes)}, warnings=warnings)

    def _has_the_same_hours(self, plan: Plan) -> bool:
        return reads_alike(plan.study, self.base.study) and plan.model_key == self.base.model_key

    def _worked_out(self, plan: Plan, job: Job, pool: TaskPool, must_stage: bool) -> bytes:
        """`job` still names the study's stores."""
        plan, pool = without_sweep(plan), replace(pool, progress=lambda *_: None)
        if must_stage:
            staged_plan(plan, job.scratch, pool)
        same_hours = plan.ensemble.key == self.base.ensemble.key and plan.scenarios == job.scenarios
        study_results = job.results if plan.scenarios == job.scenarios else None
        job = replace(
            job,
            context=plan.context,
            scenarios=plan.scenarios,
            sites=len(plan.study.sites),
            ensemble=job.ensemble if same_hours else None,
            results=_store(job, plan.results, study_results),
            lifetimes=_store(job, plan.lifetimes, job.lifetimes) if plan.lifetimes else None,
        )
        if plan.model_key != job.model_key:
            model = job.scratch.folder / f"{MODEL}-{plan.model_key}"
            fit(plan, job := replace(job, model=model, model_key=plan.model_key), pool)
        if job.results is not study_results:
            generate("generate", plan, job, pool)
        found = evaluate.leading_tables(plan, job, pool)
        found.warnings += _of_the_fit(job)
        return outcome(plan, job, pool, found).to_bytes()


def _store(job: Job, layout: StoreLayout, of_study: Chunked | None) -> Chunked:
    if of_study and of_study.key == layout.key:
        return of_study
    variables = {variable.name: variable for variable in layout.variables}
    return Chunked(job.scratch.folder / f"store-{layout.key}", variables, layout.key)


def _of_the_fit(job: Job) -> list[Notice]:
    return [*findings("fit", attributes(job.model)["notes"])]


def _of_case(name: str, notice: Notice) -> Notice:
    return notice.rank.notice("case", 'In the case "{case}": {text}', case=name, text=str(notice))


def _unpaired(name: str, plan: Plan, base: Plan) -> list[Notice]:
    lifetimes = {own.finance.lifetimes for own in (plan, base) if own.finance}
    if plan.scenarios == base.scenarios and len(lifetimes) < 2:
        return []
    wording = (
        'The case "{case}" has another number of scenarios or lifetimes than the study, so those '
        "cannot be compared one by one. Give both the same generator and finance.lifetimes."
    )
    return [Rank.DECISION.notice("case-unpaired", wording, case=name)]
