"""What a run publishes: its manifest, its stores' stamps, and what it outdates."""

import platform
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from importlib.metadata import version
from typing import Any

from dsim.common.currency import renamed_keys, renamed_table
from dsim.common.notices import Notice, ranked
from dsim.common.ranks import findings
from dsim.errors import RunError, listing
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.large_tables import spread_csv_bytes
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.planning.plan import Plan
from dsim.results import site_kwp
from dsim.store import ledger
from dsim.store.codec import Bundle, checksum, fingerprint
from dsim.store.edition import Edition
from dsim.store.folder import Folder, redact
from dsim.store.journal import TABLES
from dsim.store.output import (
    BRIEF,
    ENSEMBLE,
    EXPORTS,
    LIFETIMES,
    MANIFEST,
    MODEL,
    REPORT,
    RESULTS,
    SELECTED,
    WORKBOOK,
    Output,
)
from dsim.store.publication import Publication
from dsim.store.zarr_reader import ROOT
from dsim.store.zarr_store import FORMAT_VERSION, attributes, expected_chunks, stamped
from dsim.version import VERSION

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "xarray", "zarr", "dask", "pvlib", "iminuit")


def _chunks(job: Job) -> dict[str, Folder]:
    stores = {ENSEMBLE: job.ensemble, RESULTS: job.results, LIFETIMES: job.lifetimes}
    return {MODEL: job.model} | {name: store.folder for name, store in stores.items() if store}


@dataclass(frozen=True)
class Drafter:
    plan: Plan
    output: Output
    stages: Sequence[str]
    seconds: dict[str, float]
    case_hashes: dict[str, str]
    """Of the files that the cases read."""

    def results(self, job: Job, bundle: Bundle, pool: TaskPool) -> Publication:
        """All the stores and tables, in place of the earlier run's."""
        plan, earlier = self.plan, self.output.manifest()
        label = {"data": "synthetic"} if plan.inputs.synthetic else {}
        tables = bundle.tables
        if not plan.currency.is_euro:
            tables = {n: renamed_table(own, plan.currency.written) for n, own in tables.items()}
        files = bundle.files | {
            name: spread_csv_bytes(pool, table.assign(**label)) for name, table in tables.items()
        }
        listed = (self.output.folder.read_json(TABLES) or {}).get("files", [])
        if edition := Edition.of(self.output.folder, ledger.latest(self.output.folder)):
            listed = [*listed, *edition.loose_files]
        outdated = {*earlier.get("files", ()), *listed, REPORT, BRIEF, WORKBOOK, EXPORTS["pypsa"]}
        stores = {
            name: self._stamped(small, self._run) for name, small in self._stores(job).items()
        }
        outdated |= self._outdated_extracts(earlier) | ({ENSEMBLE, LIFETIMES} - {*stores})

        found = [*findings("fit", attributes(job.model)["notes"]), *bundle.warnings]
        manifest = self._manifest(complete=True, warnings=found, assumptions=bundle.notes) | {
            "stores": dict.fromkeys(stores, self._run),
            "files": sorted(files),
            "checksums": {name: checksum(files[name]) for name in sorted(files)},
        }
        outdated -= {*files, MANIFEST}
        return Publication(manifest, stores, _chunks(job), files, sorted(outdated), ends_work=True)

    def stores_alone(self, job: Job) -> Publication:
        """After a stage on its own. Finished results stay, marked as older than these stores."""
        earlier, stores = self.output.manifest(), self._stores(job)
        newer = {name for name in stores if self._differs(earlier, name)}
        if ENSEMBLE in stores and self._has_other_sizes(earlier):
            newer.add(ENSEMBLE)
        runs: dict[str, str | None] = dict.fromkeys(stores, self._run)
        if earlier.get("complete"):
            runs |= {name: earlier.get("run") for name in stores if name not in newer}
            others = set(earlier.get("newer_stores", ())) - {*stores}
            manifest = earlier | {"newer_stores": sorted(others | newer)}
        else:
            manifest = self._manifest(complete=False) | {"files": earlier.get("files", [])}
        return Publication(
            manifest | {"stores": earlier.get("stores", {}) | runs},
            {name: self._stamped(small, runs[name]) for name, small in stores.items()},
            _chunks(job),
            outdated=sorted(self._outdated_extracts(earlier)) if ENSEMBLE in stores else [],
        )

    def _stores(self, job: Job) -> dict[str, dict[str, bytes]]:
        """The small files of a job's stores, at the study's present size."""
        if (model_root := job.model.read(ROOT)) is None:
            raise RunError(f"{job.model.url} vanished during the run. Run it again.")
        stores = {MODEL: {ROOT: model_root}}
        for name, store, layout in (
            (ENSEMBLE, job.ensemble, self.plan.ensemble),
            (RESULTS, job.results, self.plan.results),
            (LIFETIMES, job.lifetimes, self.plan.lifetimes),
        ):
            if store and layout:
                stores[name] = small = layout.files
                if lost := {*expected_chunks(small[ROOT])} - {*small, *store.folder.files()}:
                    where = f"{store.folder.url}: {listing(sorted(lost), 3)}"
                    raise RunError(f"{where} vanished during the run. Run it again.")
        return stores

    @staticmethod
    def _stamped(small: dict[str, bytes], run: str | None) -> dict[str, bytes]:
        """`run` is None for a store that stays with the results of the first release."""
        return small | {ROOT: stamped(small[ROOT], complete=True, run=run)}

    def _outdated_extracts(self, earlier: dict[str, Any]) -> set[str]:
        """What `select` and `export` took from the earlier ensemble."""
        if self._differs(earlier, ENSEMBLE) or ENSEMBLE in earlier.get("newer_stores", ()):
            return {SELECTED, *EXPORTS.values()}
        return {*EXPORTS.values()} if self._has_other_sizes(earlier) else set()

    def _differs(self, manifest: dict[str, Any], store: str) -> bool:
        """Whether a manifest describes another model or ensemble than this run's."""
        resized = store == ENSEMBLE and manifest.get("scenarios") != self.plan.scenarios
        return resized or manifest.get("keys", {}).get(store) != self.plan.store_keys[store]

    def _has_other_sizes(self, manifest: dict[str, Any]) -> bool:
        sites = manifest.get("study", {}).get("sites", ())
        return bool([*map(site_kwp, sites)] != self.plan.terms.kwp.tolist())

    @cached_property
    def _run(self) -> str:
        """The run's fingerprint: equal for the same study on the same files."""
        plan, hashes = self.plan, self.plan.inputs.hashes | self.case_hashes
        return fingerprint(plan.store_keys, plan.scenarios, plan.resolved_study, hashes)

    def _manifest(
        self, complete: bool, warnings: Sequence[Notice] = (), assumptions: Sequence[str] = ()
    ) -> dict[str, Any]:
        plan, currency = self.plan, self.plan.currency
        notices = ranked(own.with_texts(redact) for own in (*plan.notices, *warnings))
        return {
            "format_version": FORMAT_VERSION,
            "dsim_version": VERSION,
            "run": self._run,
            "complete": complete,
            "synthetic": plan.inputs.synthetic,
            "written": datetime.now(UTC).isoformat(timespec="seconds"),
            "scenarios": plan.scenarios,
            "warnings": [currency.sentence(str(own)) for own in notices],
            "warning_ranks": [int(own.rank) for own in notices],
            "warning_records": [
                {
                    "code": own.code,
                    "community": own.community,
                    "places": own.places,
                    "facts": renamed_keys(
                        own.with_texts(currency.sentence).facts, currency.written
                    ),
                }
                for own in notices
            ],
            "assumptions": [*map(currency.sentence, assumptions)],
            "stages": list(self.stages),
            "seconds": dict(self.seconds),
            "keys": plan.store_keys,
            "versions": {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
            "inputs": plan.inputs.hashes | self.case_hashes,
            "study": plan.resolved_study,
        }
