"""A run: the stages in order, on one output, under one lease."""

import platform
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from distributed import span

from dsim.errors import InputError
from dsim.pipeline.engine.block import complete_block
from dsim.pipeline.engine.cluster import check_workers
from dsim.pipeline.engine.job import Chunked, Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.estimate import estimate
from dsim.pipeline.plan import Plan
from dsim.pipeline.stages import evaluate
from dsim.pipeline.stages.fit import fit
from dsim.store.codec import Bundle, checksum, csv_bytes, fingerprint
from dsim.store.folder import Folder, redact
from dsim.store.lease import Lease, hold
from dsim.store.output import (
    ENSEMBLE,
    EXPORTS,
    MANIFEST,
    MODEL,
    REPORT,
    RESULTS,
    SELECTED,
    WORKBOOK,
    Output,
)
from dsim.store.zarr_store import FORMAT_VERSION, StoreLayout, attributes, is_intact, write_layout
from dsim.version import VERSION

STAGES = ("fit", "generate", "evaluate", "report")

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "xarray", "zarr", "dask", "pvlib", "iminuit")


@contextmanager
def start(plan: Plan, output: Output, pool: TaskPool, stages: Sequence[str]) -> Iterator["Run"]:
    """Take the output and check the workers. Call `Run.do` for each of `stages` inside."""
    output.check_writable()
    output.claim()
    with hold(output.folder) as lease:
        check_workers(pool.client, lease, estimate(plan).worker_bytes)
        yield Run(plan, output, pool, lease, stages)


class Run:
    """Each stage may be called again after a transient fault, and takes up where it stopped."""

    def __init__(
        self, plan: Plan, output: Output, pool: TaskPool, lease: Lease, stages: Sequence[str]
    ) -> None:
        self._plan, self._output, self._pool, self._lease = plan, output, pool, lease
        self._stages = stages
        self._seconds: dict[str, float] = {}

    def do(self, stage: str) -> None:
        began = time.perf_counter()
        with span("dsim", stage):
            getattr(self, f"_{stage}")()
        self._seconds[stage] = round(time.perf_counter() - began, 2)
        if stage == self._stages[-1] and (manifest := self._output.manifest()):
            manifest["seconds"] = manifest.get("seconds", {}) | self._seconds
            self._output.folder.write_json(MANIFEST, manifest)

    def validation(self) -> Bundle:
        """The fitted model against history, with nothing else evaluated or published."""
        return evaluate.validation(self._plan, self._job(self._model()), self._pool)

    def _fit(self) -> None:
        model = self._output.find(MODEL, self._plan.model_key)
        if model is None or not is_intact(model):
            model = model or self._output.begin(MODEL)
            fit(self._plan, self._job(model), self._pool)
        if self._stages[-1] == "fit":
            self._publish_stores([(MODEL, model)])

    def _generate(self) -> None:
        # Evaluating a block while it is in memory saves reading it back.
        job = self._storing_job(self._model(), with_results="evaluate" in self._stages)
        self._complete("generate", job)
        if self._stages[-1] == "generate":
            self._publish_stores(self._built(job))

    def _evaluate(self) -> None:
        plan, model = self._plan, self._model()
        alone = "generate" not in self._stages
        if alone and plan.study.store_hours and not self._output.find(ENSEMBLE, plan.ensemble.key):
            raise self._out_of_turn("ensemble", "generate")
        job = self._storing_job(model, with_results=True)
        if alone:
            self._complete("evaluate", job)
        self._publish(job, evaluate.tables(plan, job, self._pool))

    def _report(self) -> None:
        from dsim.report.page import write_report

        write_report(self._output, self._pool.map)

    def _model(self) -> Folder:
        model = self._output.find(MODEL, self._plan.model_key)
        if model is None or ("fit" not in self._stages and not is_intact(model)):
            raise self._out_of_turn("model", "fit")
        return model

    def _out_of_turn(self, store: str, stage: str) -> InputError:
        return InputError(
            f"{self._output.folder.url} has no {store} for this study as it now stands. "
            f'Run "dsim {stage}" first, or "dsim run".'
        )

    def _job(self, model: Folder) -> Job:
        plan = self._plan
        return Job(
            output=self._output,
            lease=self._lease,
            context=plan.context,
            seed=plan.study.seed,
            scenarios=plan.scenarios,
            terms=plan.terms,
            loads_key=fingerprint(plan.loads),
            model=model,
            model_key=plan.model_key,
        )

    def _storing_job(self, model: Folder, with_results: bool) -> Job:
        plan, job = self._plan, self._job(model)
        if with_results:
            job.remember(job.loads_key, plan.loads.tobytes())
        return replace(
            job,
            ensemble=self._open(ENSEMBLE, plan.ensemble) if plan.study.store_hours else None,
            results=self._open(RESULTS, plan.results) if with_results else None,
        )

    def _open(self, name: str, layout: StoreLayout) -> Chunked:
        """The store that was begun for these values, or else a new one."""
        if (folder := self._output.find(name, layout.key)) is None:
            write_layout(folder := self._output.begin(name), layout)
        return Chunked(folder, {variable.name: variable for variable in layout.variables})

    def _complete(self, name: str, job: Job) -> None:
        list(self._pool.map(name, complete_block, [(job, b) for b in range(self._plan.blocks)]))

    def _built(self, job: Job) -> list[tuple[str, Folder]]:
        """A job's stores, with their metadata brought up to the study's present size."""
        built = [(MODEL, job.model)]
        for name, store, layout in (
            (ENSEMBLE, job.ensemble, self._plan.ensemble),
            (RESULTS, job.results, self._plan.results),
        ):
            if store:
                write_layout(store.folder, layout)
                built.append((name, store.folder))
        return built

    def _publish_stores(self, built: list[tuple[str, Folder]]) -> None:
        """After a stage on its own. Finished results stay, marked as older than these stores."""
        self._lease.check()
        earlier = self._output.manifest()
        newer = [name for name, _ in built if self._differs(earlier, name)]
        if earlier.get("complete"):
            others = set(earlier.get("newer_stores", ())) - {name for name, _ in built}
            manifest = earlier | {"newer_stores": sorted({*others, *newer})}
        else:
            manifest = self._manifest(complete=False)
        self._output.folder.write_json(MANIFEST, manifest)
        if ENSEMBLE in newer:
            self._output.folder.remove(SELECTED, *EXPORTS.values())
        for name, folder in built:
            self._output.publish(name, folder)

    def _differs(self, manifest: dict[str, Any], store: str) -> bool:
        """Whether a manifest describes another model or ensemble than this run's."""
        resized = store == ENSEMBLE and manifest.get("scenarios") != self._plan.scenarios
        return resized or manifest.get("keys", {}).get(store) != self._keys[store]

    @property
    def _keys(self) -> dict[str, str]:
        plan = self._plan
        return {MODEL: plan.model_key, ENSEMBLE: plan.ensemble.key, RESULTS: plan.results.key}

    def _publish(self, job: Job, bundle: Bundle) -> None:
        """Replace the earlier results, now that all the new ones exist."""
        plan, output = self._plan, self._output
        findings = [*attributes(job.model)["notes"], *bundle.warnings]
        label = {"data": "synthetic"} if plan.inputs.synthetic else {}
        files = bundle.files | {n: csv_bytes(t.assign(**label)) for n, t in bundle.tables.items()}

        earlier = output.manifest()
        outdated = earlier.get("files", [])
        if self._differs(earlier, ENSEMBLE) or ENSEMBLE in earlier.get("newer_stores", ()):
            outdated = [*outdated, SELECTED, *EXPORTS.values()]
        elif [site["kwp"] for site in earlier["study"]["sites"]] != plan.terms.kwp.tolist():
            outdated = [*outdated, *EXPORTS.values()]
        self._lease.check()
        # The tables go to staging first, so that a full disk leaves the old results whole.
        (output.staging / "tables").write_all(files)
        # Should this be interrupted, the next run must know of every file that may be in place.
        unfinished = self._manifest(complete=False) | {"files": sorted({*outdated, *files})}
        output.folder.write_json(MANIFEST, unfinished)
        for name, folder in self._built(job):
            output.publish(name, folder)
        if job.ensemble is None:
            output.discard(ENSEMBLE)
        output.publish_tables(files, [*outdated, REPORT, WORKBOOK])
        checksums = {name: checksum(files[name]) for name in sorted(files)}
        manifest = self._manifest(complete=True, warnings=findings, assumptions=bundle.notes)
        output.folder.write_json(
            MANIFEST, manifest | {"files": sorted(files), "checksums": checksums}
        )

        output.forget_all_but(evaluate.cache_keys(plan))

    def _manifest(
        self, complete: bool, warnings: Sequence[str] = (), assumptions: Sequence[str] = ()
    ) -> dict[str, Any]:
        plan = self._plan
        notes = (*plan.inputs.label, *warnings, *plan.notes)
        return {
            "format_version": FORMAT_VERSION,
            "dsim_version": VERSION,
            "complete": complete,
            "synthetic": plan.inputs.synthetic,
            "written": datetime.now(UTC).isoformat(timespec="seconds"),
            "scenarios": plan.scenarios,
            "warnings": [*dict.fromkeys(map(redact, notes))],
            "assumptions": list(assumptions),
            "stages": list(self._stages),
            "seconds": self._seconds,
            "keys": self._keys,
            "versions": {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
            "inputs": plan.inputs.hashes,
            "study": plan.resolved_study,
            "files": self._output.manifest().get("files", []),
        }
