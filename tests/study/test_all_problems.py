import re

import numpy as np
import pandas as pd
import pytest

import dsim
from dsim import InputError
from dsim.pipeline.checking import review


@pytest.fixture
def problems(small_data):
    def check(*changes):
        with pytest.raises(InputError) as raised:
            review.reviewed_plan(small_data / "study.yaml", changes)
        lines = str(raised.value).splitlines()
        return lines[1:] or lines

    return check


def assert_each_once(lines, patterns):
    assert [sum(bool(re.search(p, line)) for line in lines) for p in patterns] == [1] * len(
        patterns
    ), lines
    assert len(lines) == len(patterns), lines


def test_faults_of_every_kind_are_listed_together(problems):
    expected = {
        "senarios=5": 'Did you mean "scenarios"',
        "colour=red": 'unknown key "colour"',
        "seed=-1": "seed: this should be greater",
        "generator.method=magic": 'no method "magic"',
        "sites.Alba.kwp=0": r"sites\.Alba\.kwp",
        "sites.Alba.load.file=absent.csv": r"sites\.Alba\.load: absent\.csv: no such file",
        "sites.Como.history.column=Cuomo": r'sites\.Como\.history: .*no column "Cuomo"',
        "sites.Como.commissioned=03/04/2020": "3 April 2020",
        "sites.Enna.zone=SICY": r'market\.prices: .*"SICI"',
        "sites.Enna.battery={kwh: 5, round_trip: 90}": "write 0.9",
        "sites.Ena.kwp=1": 'no item "Ena"',
        "group_by=owner": 'group_by: no site has a column or label "owner"',
        "year=2026": "within the study's year",
    }
    assert_each_once(problems(*expected), list(expected.values()))


def test_with_sound_keys_every_file_is_still_tried(problems):
    lines = problems("sites.Como.history=a.csv", "sites.Enna.history=b.csv", "market.prices=c.csv")
    assert_each_once(lines, [r"a\.csv: no such", r"b\.csv: no such", r"c\.csv: no such"])


def test_a_problem_of_the_plan_is_listed_beside_those_of_files(problems):
    lines = problems("train_years=[2010, 2012]", "market.prices=c.csv")
    assert_each_once(lines, ["in train_years.* Likewise for Enna, Como", r"c\.csv"])


def test_sites_that_share_a_file_with_faulty_ones_are_not_blamed(problems, small_data, tmp_path):
    power = pd.read_csv(small_data / "pv.csv", comment="#", index_col=0)["Alba"]
    short = power.where(np.arange(len(power)) < 5000)
    columns = {name: short if name in "bcdf" else power for name in "abcdefg"}
    pd.DataFrame(columns).to_csv(tmp_path / "pv.csv")
    sites = [{"name": name, "latitude": 44.7, "longitude": 8, "kwp": 1} for name in columns]
    history = f"defaults.history.file={tmp_path / 'pv.csv'}"
    lines = problems(f"sites={sites}", history, "market=null", "quanto=[]")
    assert_each_once(lines, [r"sites\.b\.history: .* at least a year.* Likewise for c, d, f\.$"])


def test_a_slip_in_a_large_study_is_told_without_reading_it_all(problems, monkeypatch):
    monkeypatch.setattr(review, "SITES_TRIED_BESIDE_FAULTY_KEYS", 2)
    lines = problems("seed=-1", "sites.Enna.history=a.csv", "sites.Como.history=b.csv")
    assert_each_once(lines, ["seed", r"a\.csv", "Only the files of the first 2 sites"])


@pytest.mark.parametrize(
    ("change", "only"),
    [
        (
            "defaults.history={file: pv.csv, units: kW/kWp}",
            'Did you mean "unit".* Likewise for Enna, Como',
        ),
        ("defaults.history.unit=???", r"history\.unit: this is still marked"),
        ("sites.Enna.zone=???", r"zone: this is still marked"),
        ("sites=absent.csv", "no such file"),
        ("sites.Alba.load={standard: h25}", "go together"),
        ("sites.Alba.history.file=5.5.csv", "no such file"),
        ("timezone=Rome", "not a time zone"),
        ("sites=[3]", "wrong form"),
    ],
)
def test_one_fault_causes_no_others(problems, change, only):
    assert_each_once(problems(change), [only])


def test_a_missing_file_shows_beside_its_faulty_setting(problems):
    lines = problems("sites.Alba.history={file: absent.csv, unit: furlongs}")
    assert_each_once(lines, ["not a unit", r"absent\.csv: no such file"])


def test_a_fault_in_every_row_is_one_line(problems, tmp_path):
    rows = "".join(f"town {n},-{n + 1},45,9,x,pv{n}.csv\n" for n in range(200))
    (table := tmp_path / "sites.csv").write_text(
        f"name,kwp,latitude,longitude,zonee,history\n{rows}"
    )
    lines = problems(f"sites={table}", "defaults.load=null")
    rest = "Likewise for town 1, town 2, town 3 and 196 more"
    assert_each_once(lines, ['mean "zone"', f"line 2: .*kwp.*{rest}", rf"pv0\.csv.*{rest}"])


def test_a_community_s_faults_are_listed_together(problems):
    members = "[{name: a, kind: hut, site: Albe}, {name: b, kind: household, load: absent.csv}]"
    lines = problems(f"communities=[{{name: v, scheme: italy, members: {members}}}]")
    assert_each_once(lines, [r"members\.a\.kind", 'no site "Albe"', r"b\.load: absent\.csv"])


def test_loading_lists_the_faults_of_keys(small_data):
    with pytest.raises(InputError, match=r"2 problems\.\n  1\. .*scenarios.*\n  2\. .*seed"):
        dsim.load_study(small_data / "study.yaml", ["seed=x", "scenarios=0"])
