"""Readers that share a study's sites tell the same story as one that reads them all."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from dsim.io.reader import Reader
from dsim.io.sources import HistorySource, LoadSource, PvgisSettings
from tests.io.samples import ROME, as_csv, production


def another(folder):
    return Reader(folder, PvgisSettings(url="http://127.0.0.1/unused"))


@pytest.fixture
def sites(write):
    """Twelve synthetic sites in three files, each site with a gap and each file with a note."""
    found = []
    for file in "abc":
        columns = {f"{file}{n}": production() for n in range(4)}
        for n, values in enumerate(columns.values()):
            values.iloc[4000 + 24 * n + 18] = np.nan
        title = "# Synthetic\n" if file == "b" else ""
        name = write(title + as_csv(**columns), f"{file}.csv")
        source = HistorySource(file=name, unit="kW/kWp", timezone="UTC")
        found += [(source, replace(ROME, name=column)) for column in columns]
    return found


@pytest.mark.parametrize("seed", range(3))
def test_records_add_up_however_groups_are_shared(reader, sites, tmp_path, seed):
    for source, plant in sites:
        reader.history(source, plant)
    rng, workers, records = np.random.default_rng(seed), [another(tmp_path) for _ in "12"], {}
    for group in rng.permutation(6):
        worker = workers[rng.integers(2)]
        for source, plant in sites[2 * group : 2 * group + 2]:
            worker.history(source, plant)
        records[group] = pickle.loads(pickle.dumps(worker.take_record()))
    assert [records[group].synthetic for group in range(6)] == [0, 0, 1, 1, 0, 0]
    assert [dict(records[n].hashes).keys() for n in range(6)] == [{f"{x}.csv"} for x in "aabbcc"]
    driver = another(tmp_path)
    for group in range(6):
        driver.add_record(records[group])
    assert driver.notes == reader.notes and 1 < len(driver.notes) <= 6
    assert list(driver.hashes.items()) == list(reader.hashes.items())
    assert driver.synthetic


def test_identity_follows_the_files(reader, write, tmp_path):
    source = HistorySource(file="*.csv")
    assert reader.identity(source) is None
    write("1", "a.csv")
    first = reader.identity(source)
    assert first and first == another(tmp_path).identity(source)
    write("12", "a.csv")
    second = reader.identity(source)
    write("1", "b.csv")
    assert len({first, second, reader.identity(source)}) == 3
    assert reader.identity(LoadSource(standard="h25", annual_kwh=1))
