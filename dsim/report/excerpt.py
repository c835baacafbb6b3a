"""The part of a run that the report shows. The more sites there are, the less each one gets."""

import io
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Self

import pandas as pd
import pyarrow as pa
from pyarrow import compute, csv

from dsim.generators.registry import GENERATORS
from dsim.report.euro_named import EuroNamed
from dsim.report.selection import MOST_ROWS, has_community, shown_quantities, spaced
from dsim.store.codec import table_from
from dsim.study.schema import PORTFOLIO

MOST_DETAILED = 300
"""With more sites or groups than this, each keeps its year and loses its months."""

_MOST_ROWS_SENT = 5_000
_DRAWN_KEYS = ("name", "kwp", "plants", "battery", "contract", "contracts")

_last_thinned: dict[str, tuple[object, bytes]] = {}
"""By file. A run's report, Prefect's page and the terminal each open it, at a second a time."""


class Excerpt(EuroNamed):
    """Results whose largest tables are thinned as they are read.

    A large study keeps the months and the cash flows of the portfolio and of a sample of sites.
    """

    @cached_property
    def sites(self) -> list[str]:
        return [site["name"] for site in self.manifest["study"]["sites"]]

    @property
    def is_thinned(self) -> bool:
        return len(self.sites) > MOST_DETAILED

    @cached_property
    def sample(self) -> list[str]:
        return [PORTFOLIO, *spaced(self.sites, MOST_ROWS)]

    @cached_property
    def year(self) -> pd.DataFrame:
        """The rows of summary.csv for the whole year."""
        return self.summary[self.summary.period == "year"]

    @cached_property
    def total(self) -> pd.DataFrame:
        """The portfolio's year, by quantity."""
        return self.year[self.year.location == PORTFOLIO].set_index("quantity")

    @cached_property
    def has_community(self) -> bool:
        return has_community(self)

    @cached_property
    def quantities(self) -> list[str]:
        """Those of the portfolio's year that are shown."""
        return shown_quantities(self, self.total.index)

    @property
    def is_varied(self) -> bool:
        return bool(self.manifest["scenarios"] > 1)

    @property
    def is_one_real_year(self) -> bool:
        generator = GENERATORS[self.manifest["study"]["generator"]["method"]]
        return generator.replayed_years is not None and not self.is_varied

    def table(self, name: str) -> pd.DataFrame:
        is_large = self.is_thinned and name in ("summary", "cashflows") and name in self.tables
        if is_large and name not in self._tables and (rows := self._kept_rows(f"{name}.csv")):
            self._tables[name] = table_from(rows)
        return super().table(name)

    def _kept_rows(self, file: str) -> bytes | None:
        identity = self.path, self.manifest.get("checksums", {}).get(file)
        if identity[1] and file in _last_thinned and _last_thinned[file][0] == identity:
            return _last_thinned[file][1]
        if not (whole := self.snapshot.read(file)):
            return None
        _last_thinned[file] = identity, (rows := _thinned(whole, self.sample))
        return rows

    def for_drawing(self, named: Collection[str]) -> Self:
        """A copy with its tables in it, which is small enough to send to a worker.

        Long tables keep only the sample, and the sites and communities that are `named`.
        """
        study = self.manifest["study"]
        sites = [{key: site[key] for key in _DRAWN_KEYS if key in site} for site in study["sites"]]
        communities: list[object] = [{}] * self.has_community  # Only whether there is one.
        manifest = self.manifest | {"study": study | {"sites": sites, "communities": communities}}
        manifest |= {"inputs": {}, "warnings": [], "assumptions": []}
        pending = self.snapshot.pending
        pending = pending and replace(pending, manifest=manifest, files={})
        copy = type(self)(replace(self.snapshot, manifest=manifest, pending=pending))
        copy.currency = self.currency
        for name in (name for name in self.tables if not name.startswith("group")):
            table = self.table(name)
            if len(table) > _MOST_ROWS_SENT and (keys := {"location", "community"} & {*table}):
                table = table[table[keys.pop()].isin([*self.sample, *named])]
            copy._tables[name] = table
        return copy


def _thinned(content: bytes, locations: list[str]) -> bytes:
    """A CSV file's rows for those locations, and any for a whole year. No number is parsed."""
    names = content[: content.index(b"\n")].decode().strip().split(",")
    stored = pa.array([*locations, *(f"'{name}" for name in locations)], pa.binary())
    reader = csv.open_csv(
        pa.BufferReader(content),
        parse_options=csv.ParseOptions(newlines_in_values=True),
        convert_options=csv.ConvertOptions(column_types=dict.fromkeys(names, pa.binary())),
    )
    buffer = io.BytesIO()
    with csv.CSVWriter(buffer, reader.schema) as writer:
        for batch in reader:
            is_kept = compute.is_in(batch["location"], stored)
            if "period" in names:
                is_kept = compute.or_(is_kept, compute.equal(batch["period"], b"year"))
            writer.write(batch.filter(is_kept))
    return buffer.getvalue()
