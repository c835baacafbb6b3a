"""The published schema takes what `load_study` takes, and refuses the slips that it can see."""

import json
from copy import deepcopy

import pytest
from dsim_flows.cli import app
from jsonschema import Draft202012Validator
from typer.testing import CliRunner

import dsim
from dsim.io.yaml_file import parse_yaml, read_yaml
from dsim.study.json_schema import study_schema
from dsim.study.load import study_and_problems
from tests.support import ROOT

SCHEMA = study_schema()
BASE = "{year: 2027, timezone: UTC, sites: [{name: a, kwp: 1, history: a.csv}]}"
SPAIN = "scheme: spain, members: flats.csv, loads: a.csv, energy_price: a.csv, surplus_price: a.csv"
ITALY = "name: c, scheme: italy, members: members.csv"


def faults(study):
    return [error.message for error in Draft202012Validator(SCHEMA).iter_errors(study)]


def changed(text):
    """The base study with these keys. Those under `site` go to its only site."""
    study, changes = parse_yaml(BASE, "base"), parse_yaml(f"{{{text}}}", "changes")
    study["sites"][0] |= changes.pop("site", {})
    return study | changes


@pytest.fixture
def tables(tmp_path, monkeypatch):
    (tmp_path / "sites.csv").write_text("name,kwp,history\na,1,a.csv\n")
    (tmp_path / "members.csv").write_text("name,kind,site\nowner,business,a\n")
    (tmp_path / "flats.csv").write_text("name,contracted_kw\nflat,3\n")
    return tmp_path / "study.yaml"


def load(study, path):
    path.write_text(json.dumps(study))
    return dsim.load_study(path)


def test_the_command_prints_the_committed_schema():
    Draft202012Validator.check_schema(SCHEMA)
    printed = CliRunner().invoke(app, ["schema"]).stdout
    assert json.loads(printed) == SCHEMA
    assert printed == (ROOT / "docs/study.schema.json").read_text(), 'Run "make docs".'


@pytest.mark.parametrize(
    "path",
    [*sorted(ROOT.glob("examples/**/*.yaml")), *sorted(ROOT.glob("dsim/study/*.yaml"))],
    ids=lambda path: path.name,
)
def test_the_examples_the_template_and_the_demo_are_valid(path):
    assert faults(read_yaml(path)) == []


def test_the_real_studies_are_valid_exactly_if_they_load(shared):
    """Some use keys that this release does not have."""
    paths = [*shared.glob("studies/*.yaml")]
    loading = {path.name for path in paths if not study_and_problems(path, ())[1]}
    assert {"italy.yaml", "lender.yaml", "valley.yaml", "building20.yaml"} <= loading
    assert {path.name for path in paths if not faults(read_yaml(path))} == loading


@pytest.mark.parametrize(
    "text",
    [
        "sites: sites.csv",
        "defaults: {kwp: 1, history: {file: a.csv}}, sites: [{name: a, history: {column: 2}}]",
        "defaults: {battery: {kwh: 5}}, site: {battery: {kw: 2}}",
        "defaults: {community: {scheme: italy}}, site: {community: {name: c}}",
        "defaults: {load: a.csv}, site: {load: null}",
        "defaults: null, generator: null, quanto: null, finance: null",
        "site: {name: 12, history: [a.csv, b.csv], tmy: a.epw}",
        "site: {commissioned: 2024-03-01, uncertainty: {my model: 0.02}}",
        "train_years: 2020, test_years: [2021], market: {prices: a.csv, years: [2020, 2021]}",
        "market: {prices: a.csv, level: {NORD: {2027: 90}, SUD: 80}, capture_rate: 0.8}",
        "generator: {method: markov, clusters: silhouette}",
        "finance: {loan: {cover: 1.3}}",
        "finance: {loan: {cover: {p90: 1.2}}, sweep: {kwp: [1, 2]}}",
        f"communities: [{{{ITALY}, gse_fee: true, ritiro_dedicato: {{fee_steps_kw: [1, 2]}}}}]",
        f"site: {{community: {{{SPAIN}, heuristics: paper}}}}",
        f"site: {{community: {{{SPAIN}, heuristics: {{starts: 3}}}}}}",
    ],
)
def test_both_take_each_short_form(tables, text):
    load(changed(text), tables)
    assert faults(changed(text)) == []


@pytest.mark.parametrize(
    "text",
    [
        "scenaros: 10",
        "site: {history: {file: a.csv, colum: b}}",
        "defaults: {battery: {kwh: 5, roundtrip: 0.9}}",
        f"site: {{community: {{{SPAIN}, netting: true}}}}",
        "sites: [{name: a, history: a.csv}]",
        "defaults: {kwp: 1}, sites: [{name: a}]",
        "sites: []",
        "timezone: null",
        "market: {level: 90}",
        "generator: {method: multi-scale}",
        "train_years: [2019, 2020, 2021]",
        "finance: {discount_rate: 4}",
        "finance: {loan: {rate: -0.01}}",
        "finance: {loan: {cover: {p95: 1.2}}}",
        "finance: {loan: {cover: {}}}",
        "site: {grant_share: 1}",
        "site: {community: {scheme: italy, bands: [{up_to_kwp: 200}]}}",
        "communities: [{name: c, scheme: italy, members: [{name: owner, site: a}]}]",
    ],
)
def test_both_refuse_each_slip(tables, text):
    with pytest.raises(dsim.InputError):
        load(changed(text), tables)
    assert faults(changed(text))


def test_a_misspelling_of_any_key_in_the_demo_is_refused():
    def misspelt(part):
        is_list = isinstance(part, list)
        for key in range(len(part)) if is_list else part if isinstance(part, dict) else ():
            if not is_list:
                yield {f"{own}x" if own == key else own: value for own, value in part.items()}
            for inner in misspelt(part[key]) if key not in ("labels", "level") else ():
                outer = deepcopy(part)
                outer[key] = inner
                yield outer

    validator = Draft202012Validator(SCHEMA)
    studies = list(misspelt(read_yaml(ROOT / "dsim/study/demo.yaml")))
    assert len(studies) > 30
    assert [study for study in studies if validator.is_valid(study)] == []
