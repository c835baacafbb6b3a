"""A run under the names by which dsim knows its money, whatever the study's currency."""

import os

import pandas as pd

from dsim.common.currency import Currency, renamed_keys, renamed_table
from dsim.results import Results
from dsim.store.snapshot import Snapshot


class EuroNamed(Results):
    """What is made from it goes through `currency.written` before a user sees it."""

    def __init__(self, output: str | os.PathLike[str] | Snapshot) -> None:
        super().__init__(output)
        self.currency = Currency.of(study := self.manifest.get("study", {}))
        if not self.currency.is_euro:
            study = renamed_keys(study, self.currency.in_euro_names)
            self.manifest = self.manifest | {"study": study}

    def table(self, name: str) -> pd.DataFrame:
        table = super().table(name)
        return table if self.currency.is_euro else renamed_table(table, self.currency.in_euro_names)


def euro_named(results: Results) -> Results:
    """A run in euros is returned as it is, with the tables that it has read."""
    is_so = isinstance(results, EuroNamed) or Currency.of(results.manifest.get("study", {})).is_euro
    return results if is_so else EuroNamed(results.snapshot)
