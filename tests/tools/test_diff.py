"""`dsim diff`."""

import re
from dataclasses import replace

import pytest

from dsim.common.currency import Currency
from dsim.errors import InputError
from dsim.tools.diff import RunRecord, differences
from tests.support import call


def told(before, after):
    items = [*differences(before, after, ("A", "B"))]
    tables = {item[0]: item[1].to_numpy().tolist() for item in items if not isinstance(item, str)}
    return tables, " ".join(item for item in items if isinstance(item, str))


def test_a_run_does_not_differ_from_its_copy(finished, copied):
    said = call("diff", finished.path, copied)
    assert "are the same" in said and "No leading figure" in said


def test_twice_the_size_shows_as_its_keys_and_twice_the_energy(run, small_study, finished, copied):
    run(small_study(sites__Alba__kwp=20, sites__Enna__kwp=60, sites__Como__kwp=40), copied)
    said = call("diff", finished.path, copied)
    assert re.search(r"sites\.Enna\.kwp +30\.0 +60\.0", said) and "Input files" not in said
    row = re.search(r"Production, P90 +([\d.]+) MWh +([\d.]+) MWh +\+([\d.]+) MWh", said)
    old, new, change = map(float, row.groups())
    assert (new, change) == pytest.approx((2 * old, old), abs=0.11)


def test_files_differ_by_content_and_not_by_place(finished):
    record = RunRecord.of(finished.snapshot)
    one = replace(record, manifest=record.manifest | {"inputs": {"a": "1", "b": "2", "c": "3"}})
    other = replace(record, manifest=record.manifest | {"inputs": {"a": "9", "x/b": "2", "d": "4"}})
    assert told(one, other)[0]["Input files that differ"] == [
        ["a", "its content differs"],
        ["c", "read only by: A"],
        ["d", "read only by: B"],
    ]


def test_money_in_two_currencies_is_not_compared(finished):
    record = RunRecord.of(finished.snapshot)
    figures = record.figures.assign(p50=2 * record.figures.p50)
    tables, said = told(record, replace(record, currency=Currency("GBP"), figures=figures))
    assert "currencies differ" in said
    assert tables["What moved"] and all("Wh" in row[1] for row in tables["What moved"])


def test_a_folder_that_is_no_output_is_refused(finished, tmp_path):
    with pytest.raises(InputError, match="is not an output of dsim"):
        call("diff", finished.path, tmp_path)
