import pandas as pd
import pytest

import dsim
from dsim import InputError
from dsim.pipeline.planning.plan import Plan


@pytest.fixture
def from_table(tmp_path):
    def load(table, file="sites.csv", **keys):
        if table:
            (tmp_path / file).write_text(table)
        study = {"name": "s", "year": 2027, "timezone": "UTC", "sites": str(tmp_path / file)}
        return dsim.load_study(study | {"defaults": {"history": "pv.csv", "kwp": 1}} | keys)

    return load


def test_own_columns_stay_as_written(from_table):
    table = "name;Province;code;Pop. 2021;labels.kwpp\na;NA;007;1.250;1,50\nb;;12;7;\n"
    assert [site.labels for site in from_table(table).sites] == [
        {"province": "NA", "code": "007", "pop. 2021": "1.250", "kwpp": "1,50"},
        {"code": "12", "pop. 2021": "7"},
    ]


@pytest.mark.parametrize("form", ["to_excel", "to_parquet"])
def test_a_whole_number_in_a_typed_column_has_no_decimals(from_table, tmp_path, form):
    frame = pd.DataFrame({"name": list("abc"), "ward": [7, None, 2.5]})
    getattr(frame, form)(tmp_path / "sites.xlsx", index=False)
    study = from_table(None, "sites.xlsx", group_by="ward")
    assert study.site_groups() == {"ward": ["7", "(none)", "2.5"]}


@pytest.mark.parametrize(
    ("heading", "key"),
    [
        ("kwpp", "kwp"),
        ("lattitude", "latitude"),
        ("lon_deg", "longitude"),
        ("load.regoin", "load.region"),
        ("laod.region", "load.region"),
        ("tilt_deg", "tilt"),
        ("installed kwp", "kwp"),
        ("battery_kwh", "battery.kwh"),
        ("export_limit", "export_limit_kw"),
        ("regione", "region"),
    ],
)
def test_a_near_miss_of_a_key_is_no_label(from_table, heading, key):
    with pytest.raises(InputError, match=rf'sites.csv: .*mean "{key}"\? .*"labels.{heading}"'):
        from_table(f"name,{heading}\na,5\n")


def test_ordinary_headings_are_labels_and_keys_may_be_capitals(from_table):
    own = ["owner", "notes", "altitude", "contact", "region_code", "comune", "id", "phone", "label"]
    (site,) = from_table(f"name,KWP,{','.join(own)}\na,5{',x' * len(own)}\n").sites
    assert (site.kwp, list(site.labels)) == (5, own)


def test_only_a_near_miss_gets_a_suggestion(small_study):
    with pytest.raises(InputError, match=r'unknown key "owner"\. Choose from: name, .*labels'):
        small_study(sites__Alba__owner="Ada")
    with pytest.raises(InputError, match='Did you mean "capex_eur_kwp"'):
        small_study(finance__capex=900)


def test_groups_by_label_key_and_community(from_table):
    table = "name,Owner,zone,community.scheme,community.name\n"
    table += "a,Ada,N,italy,hill\nb,,S,italy,\nc,Ada,N,,\nd,Bo,,,\n"
    member = {"name": "m", "kind": "household", "site": "c"}
    village = {"name": "village", "scheme": "italy", "members": [member]}
    study = from_table(table, group_by=["Owner", "zone", "community"], communities=[village])
    assert study.site_groups() == {
        "Owner": ["Ada", "(none)", "Ada", "Bo"],
        "zone": ["N", "S", "N", "(none)"],
        "community": ["hill", "b", "village", "(none)"],
    }


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("provnce", 'Did you mean "province"'),
        ("kwp", "Choose from: province, zone, region, community"),
        ("region", 'no site has a "region"'),
        ("zone", "both a key of a site and one of its labels"),
    ],
)
def test_a_column_that_groups_nothing_is_refused(from_table, column, message):
    with pytest.raises(InputError, match=f"group_by: .*{message}"):
        from_table("name,province,labels.zone\na,TO,x\n", group_by=column)


def test_labels_are_reported_once(small_study):
    study = small_study(sites__Alba__labels={"ward": 7}, defaults__labels={"owner": "Ada"})
    assert study.sites[0].labels == {"owner": "Ada", "ward": "7"}
    (note,) = [note for note in Plan.of(study).notes if "labels" in note]
    assert note.endswith("owner, ward.")


def test_a_row_of_totals_is_reported(from_table):
    assert "line 3 was left out" in from_table("name,kwp\na,1\nTotal,1\n").notes[0]


def test_a_column_of_costs_is_that_key_unless_it_cannot_be(from_table):
    study = from_table("name,kwp,capex_eur_kwp,existing\na,5,1200,since the flood\nb,5,,\n")
    assert [site.capex_eur_kwp for site in study.sites] == [1200, None]
    assert (study.sites[0].existing, study.sites[0].labels) == (
        False,
        {"existing": "since the flood"},
    )
    assert 'the column "existing" is kept as a label' in " ".join(study.notes)
