import re

import pytest

import dsim
from dsim import InputError, synthetic
from dsim.pipeline.launch import default_output
from dsim.pipeline.planning.plan import Plan
from tests.support import PLACES


def test_set_reaches_sections_lists_and_defaults(small_data):
    changes = ["generator.method=var", "sites.Enna.kwp=7", "sites.0.pv.losses=0.1", "market=null"]
    study = dsim.load_study(small_data / "study.yaml", [*changes, "defaults.history.scale=0.9"])
    assert (study.generator.method, study.market) == ("var", None)
    assert [(s.kwp, s.pv.losses, s.history.scale) for s in study.sites[:2]] == [
        (10, 0.1, 0.9),
        (7, 0.14, 0.9),
    ]
    assert [site.load is None for site in study.sites] == [False, True, False]


def test_sites_may_be_a_table_with_nested_keys(tmp_path):
    (tmp_path / "sites.csv").write_text("Name;kWp;load.scale;history\n007;2,5;3;own.csv\nB;4;;\n")
    defaults = "defaults: {history: {file: all.csv, unit: kW/kWp}, load: meter.csv}"
    (tmp_path / "s.yaml").write_text(f"year: 2025\ntimezone: UTC\nsites: sites.csv\n{defaults}")
    first, second = dsim.load_study(tmp_path / "s.yaml").sites
    assert (first.name, first.kwp, first.load.scale, first.load.file) == (
        "007",
        2.5,
        3,
        "meter.csv",
    )
    assert (first.history.file, first.history.unit, second.history.file) == (
        "own.csv",
        "kW/kWp",
        "all.csv",
    )
    with pytest.raises(InputError, match=r"sites\.csv, line 3.*kwp.*greater than 0"):
        dsim.load_study(tmp_path / "s.yaml", ["sites.B.kwp=-1"])


def test_another_kind_of_load_does_not_inherit_the_default_file(small_study):
    assert (
        small_study(sites__Alba__load={"standard": "h25", "annual_kwh": 9}).sites[0].load.files
        == []
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("senarios=5", 'study.yaml: unknown key "senarios". Did you mean "scenarios"'),
        (
            "sites.Enna.history.units=W",
            'sites.Enna.history: unknown key "units". Did you mean "unit"',
        ),
        ("generator.method=fokker_planck", 'Did you mean "fokker-planck"'),
        ("timezone=Europe/Roma", 'Did you mean "Europe/Rome"'),
        ("scenarios=many", "scenarios: this should be a valid integer"),
        ("scenarios", "write KEY=VALUE"),
        ("sites.Enna.name=Alba", "Alba is used twice"),
        ("sites.Enna.name=total", "names the portfolio"),
        ("sites.Ena.kwp=1", 'Did you mean "Enna"'),
        ("year=2026", "must lie within the study's year"),
        ("quanto.0.energy_quantiles=[0.5]", "either energy_strikes or energy_quantiles"),
        ("defaults.community.scheme=france", "scheme: italy"),
        ("defaults.history.file=absent.csv", "absent.csv"),
        ("defaults.history.unit=EUR/MWh", "pv.csv"),
        ("sites.Enna.zone=SICY", 'prices.csv.*"SICI"'),
        ("sites.Enna.zone=null", 'Enna: "zone" is missing'),
        ("sites.Enna.community.scheme=italy", "Enna: an Italian community needs a load"),
        ("market.level=0.095", "looks like EUR/kWh: write 95"),
        ("finance.retail_price_eur_mwh=0.25", "looks like EUR/kWh"),
        ("defaults.history.unit=null", "unit.*That goes under the site's history"),
        ("market.capture_rate=85", "write 0.85"),
        ("train_years=[2010, 2012]", "covers 0 days, and at least a year"),
    ],
)
def test_bad_input_is_named_with_its_cure(small_data, change, message):
    with pytest.raises(InputError, match=message):
        Plan.of(dsim.load_study(small_data / "study.yaml", [change]))


def test_under_a_year_of_history_is_refused(small_data, small_study, tmp_path):
    lines = (small_data / "pv.csv").read_text().splitlines()
    (tmp_path / "short.csv").write_text("\n".join(lines[: 2 + 300 * 24]))
    with pytest.raises(InputError, match=r"short\.csv: the history covers 300 days"):
        Plan.of(small_study(defaults__history__file=str(tmp_path / "short.csv")))


def test_test_years_are_kept_out_of_the_fit(small_study):
    site = Plan.of(small_study(test_years=2022)).inputs.sites[0]
    assert set(site.history.hours.dropna().index.year) == {2021, 2023, 2024}
    assert set(site.held_out.index.year) == {2022}


def test_settings_without_effect_are_reported(small_study):
    notes = " ".join(Plan.of(small_study(generator__clusters=3, market__harmonics=2)).notes)
    assert "generator.clusters, market.harmonics" in notes


def test_doubtful_settings_are_pointed_out(small_study):
    study = small_study(sites__Alba__pv={"losses": 0.3}, market__years=2022, quanto=None)
    notes = " ".join(Plan.of(study).notes)
    assert "Alba: the history is production, so pv.losses" in notes
    assert re.search(r"at \d+ EUR/MWh, going on from \d+ in 2022.*The file's 2024 averages", notes)


def test_an_array_that_faces_the_pole_is_pointed_out(small_study, tmp_path):
    power = synthetic.production(PLACES, synthetic.hours(2023, 2023)).Enna
    synthetic.write_table((1000 * power).to_frame("GHI (W/m2)"), tmp_path / "sky.csv")
    site = {"name": "Enna", "kwp": 1, "latitude": 37.6, "longitude": 14.3, "tilt": 20}
    site["history"] = str(tmp_path / "sky.csv")
    for azimuth in (0, 100):
        study = small_study(sites=[site | {"azimuth": azimuth}], market=None, defaults=None)
        assert ("faces the pole" in " ".join(Plan.of(study).notes)) == (azimuth == 0)


def test_a_name_cannot_become_a_path(small_study):
    assert default_output(small_study(name="../../etc/x y")) == "etc-x-y-output"


def one_site(small_study, folder, table, **changes):
    synthetic.write_table(table[["Enna"]], folder / "enna.csv")
    site = {"name": "Enna", "kwp": 1, "latitude": 37.6, "longitude": 14.3, "zone": "SICI"}
    history = {"defaults__history__file": str(folder / "enna.csv")}
    return Plan.of(small_study(sites=[site], market=None, **history, **changes))


def test_a_month_with_only_its_nights_is_refused(small_study, tmp_path):
    table = synthetic.production(PLACES, synthetic.hours(2023, 2023))
    table.loc["2023-11"] = table.loc["2023-11"].where(table == 0)
    with pytest.raises(InputError, match="sound daylight in November"):
        one_site(small_study, tmp_path, table)


def test_an_outage_at_the_end_of_the_file_is_no_snow(small_study, tmp_path):
    table = synthetic.production(PLACES, synthetic.hours(2022, 2023))
    table.loc["2023-12"] = 0
    assert "31 days all zero, left out" in " ".join(one_site(small_study, tmp_path, table).notes)


def test_prices_of_part_of_a_year_are_warned_of(small_data, small_study, tmp_path):
    lines = (small_data / "prices.csv").read_text().splitlines()
    (tmp_path / "p.csv").write_text("\n".join(lines[: 2 + 270 * 24]))
    market = {"prices": {"file": str(tmp_path / "p.csv"), "unit": "EUR/MWh"}, "level": 80}
    assert "lack October, November, December" in " ".join(Plan.of(small_study(market=market)).notes)
