import json
import os
import pty
import subprocess
from datetime import date

import pandas as pd
import pytest
import yaml
from dsim_flows.cli import app
from typer.testing import CliRunner

import dsim
from dsim import InputError, synthetic
from dsim.io.yaml_file import parse_yaml, read_yaml
from dsim.pipeline.planning.plan import Plan
from dsim.study.starter.compose import compose
from dsim.study.starter.draft import Draft
from dsim.study.starter.text import study_text
from dsim.study.starter.time_zones import zones_at
from tests.support import BIN, PLACES

TIME = synthetic.hours(2022, 2023)


@pytest.fixture(scope="module")
def power():
    return synthetic.production(PLACES, TIME)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def write(folder):
    def write(name, columns):
        (path := folder / name).parent.mkdir(exist_ok=True)
        synthetic.write_table(columns, path)
        return name

    return write


@pytest.fixture
def pvgis(folder, power):
    def write(name="alba_2022-2023.csv", site="Alba", year=slice(None)):
        latitude, longitude = PLACES[site]
        watts = 4000 * power[site].loc[year]
        rows = "".join(f"{at:%Y%m%d:%H}30,{value:.2f},0.0\n" for at, value in watts.items())
        (path := folder / name).parent.mkdir(exist_ok=True)
        path.write_text(
            f"Latitude (decimal degrees):\t{latitude}\nLongitude (decimal degrees):\t{longitude}\n"
            "Radiation database:\tSYNTHETIC\nSlope: 30 deg.\nAzimuth: 0 deg.\n"
            f"Nominal power of the PV system (c-Si) (kWp):\t4.0\ntime,P,Int\n{rows}"
        )
        return name

    return write


@pytest.fixture
def prices(write, power):
    zonal = synthetic.prices(power.set_axis(["NORD", "CNOR", "SICI"], axis=1), "Europe/Rome")
    return write("prices.csv", zonal.add_suffix(" (EUR/MWh)"))


def household(*headings):
    load = synthetic.household(TIME, "Europe/Rome").to_frame()
    return load.iloc[:, [0] * len(headings)].set_axis(headings, axis=1)


def init(*arguments):
    return CliRunner().invoke(app, ["init", *arguments], catch_exceptions=False).output


def marks(path="study.yaml"):
    with open(path) as file:  # noqa: PTH123
        return [line.split(":")[0].strip() for line in file if ": ???" in line]


def test_a_history_and_prices_give_a_study_that_runs(pvgis, prices, folder):
    (folder / "studies").mkdir()
    printed = init("studies/mine.yaml", "--from", pvgis(), prices, "--set", "sites.0.zone=NORD")
    study = dsim.load_study("studies/mine.yaml")
    (site,) = study.sites
    assert (study.name, study.year, study.timezone) == (
        "mine",
        date.today().year + 1,
        "Europe/Rome",
    )
    assert (site.name, site.kwp, site.history.file) == ("alba", 4, "../alba_2022-2023.csv")
    assert study.market.prices.file == "../prices.csv"
    assert (
        printed.count("Assumed") == (folder / "studies/mine.yaml").read_text().count("Assumed") == 3
    )
    assert "dsim run studies/mine.yaml" in printed


def test_what_is_not_known_is_marked_and_refused_by_name(pvgis, prices, folder):
    assert "sites.0.zone" in init("--from", pvgis(), "--from", prices)
    assert "One of: NORD, CNOR, SICI." in (folder / "study.yaml").read_text()
    with pytest.raises(InputError, match=r"sites\.alba\.zone: this is still marked"):
        dsim.load_study("study.yaml")
    assert dsim.load_study("study.yaml", ["sites.0.zone=SICI"]).sites[0].zone == "SICI"


def test_a_bare_export_leaves_its_clock_size_and_place_open(power, folder):
    kw = (5 * power.Alba).tz_convert("Europe/Rome").tz_localize(None).rename("Yield (kW)")
    kw.round(3).to_csv(folder / "roof.csv", index_label="time")
    init("--from", "roof.csv")
    assert marks() == ["timezone", "kwp", "latitude", "longitude", "timezone", "kwp", "stamps"]
    given = ["history.timezone=Europe/Rome", "history.kwp=5", "latitude=44.7", "longitude=8"]
    given.append("history.stamps=start")
    printed = init("full.yaml", "--from", "roof.csv", *(f"--set=sites.0.{each}" for each in given))
    assert "dsim run" in printed
    assert dsim.load_study("full.yaml").sites[0].kwp == 5


def test_a_folder_joins_years_and_tells_sites_apart(pvgis, folder):
    for year in ("2022", "2023"):
        pvgis(f"data/alba_{year}.csv", year=year)
    pvgis("data/enna.csv", "Enna")
    (folder / "data/notes.txt").write_text("Ask about the roof.\n")
    assert "Not used: data/notes.txt" in init("--from", "data")
    alba, enna = dsim.load_study("study.yaml").sites
    assert alba.history.file == ["data/alba_2022.csv", "data/alba_2023.csv"]
    assert (enna.name, enna.history.file) == ("enna", "data/enna.csv")


def test_whose_load_it_is_is_never_guessed(pvgis, write):
    files = pvgis(), pvgis("enna.csv", "Enna"), write("meter.csv", household("Consumption (kWh)"))
    init("--from", *files)
    assert marks() == ["file", "file"]
    init(
        "b.yaml", "--from", *files, "--set", "sites.0.load=null", "--set", "sites.1.load=meter.csv"
    )
    assert [s.load and s.load.file for s in dsim.load_study("b.yaml").sites] == [None, "meter.csv"]


def test_loads_go_to_the_sites_whose_names_they_bear(pvgis, write):
    loads = write("meters.csv", household("enna (kWh)", "alba (kWh)"))
    assert "dsim run" in init("--from", pvgis(), pvgis("enna.csv", "Enna"), loads)
    columns = [site.load.column for site in dsim.load_study("study.yaml").sites]
    assert columns == ["alba (kWh)", "enna (kWh)"]


def test_each_plant_in_a_file_of_power_needs_its_own_size(power, write):
    init("--from", write("pv.csv", power.add_suffix(" (kW)")))
    study = read_yaml("study.yaml")
    assert [(s["name"], s["history"]["kwp"]) for s in study["sites"]] == [
        (n, "???") for n in PLACES
    ]


def test_a_table_lists_the_sites(power, write, folder):
    rows = "".join(f"{name},{at[0]},{at[1]},3\n" for name, at in PLACES.items())
    (folder / "sites.csv").write_text(f"name,latitude,longitude,kwp\n{rows}")
    init("--from", "sites.csv", write("pv.csv", power), "--set", "defaults.history.unit=kW/kWp")
    assert len(Plan.of(dsim.load_study("study.yaml")).study.sites) == 3
    with pytest.raises(InputError, match="the sites are in a table"):
        init("b.yaml", "--from", "sites.csv", "pv.csv", "--set", "sites.0.kwp=1")


def test_a_series_of_no_known_kind_is_asked_about(pvgis, write):
    files = pvgis(), write("x.csv", household("value"))
    init("--from", *files)
    assert marks() == ["file", "file"]
    init("b.yaml", "--from", *files, "--set", "sites.0.load=x.csv")
    assert marks("b.yaml") == ["unit"]


def test_a_study_that_will_not_run_says_why(pvgis):
    assert "at least a year" in init("--from", pvgis(year="2022-06"))


def test_histories_at_one_place_are_one_sites_plants_with_one_load(pvgis, write):
    files = pvgis("shop_east.csv"), pvgis("shop_west.csv"), write("m.csv", household("GC (kWh)"))
    assert "dsim run" in init("--from", *files, "--set", "sites.0.plants.shop_west.kwp=7")
    (site,) = read_yaml("study.yaml")["sites"]
    assert (site["name"], site["load"]["file"]) == ("shop", "m.csv")
    plants = [(plant["name"], plant["kwp"], plant["history"]["file"]) for plant in site["plants"]]
    assert plants == [("shop_east", 4, "shop_east.csv"), ("shop_west", 7, "shop_west.csv")]


def test_only_neighbours_are_joined_and_keys_may_still_count_histories(pvgis):
    files = pvgis("a.csv"), pvgis("b.csv"), pvgis("c.csv", "Enna")
    assert "dsim run" in init("--from", *files, "--set=sites.1.kwp=2", "--set=sites.2.kwp=3")
    joined, alone = read_yaml("study.yaml")["sites"]
    assert ([plant["kwp"] for plant in joined["plants"]], alone["kwp"]) == ([4, 2], 3)


def test_neighbours_with_loads_of_their_own_stay_sites(pvgis, write):
    files = pvgis("a.csv"), pvgis("b.csv"), write("m.csv", household("a (kWh)", "b (kWh)"))
    init("--from", *files)
    assert [site["load"]["column"] for site in read_yaml("study.yaml")["sites"]] == [
        "a (kWh)",
        "b (kWh)",
    ]


@pytest.mark.parametrize(
    ("names", "at"),
    [
        (["east", "west"], ["sites.0"]),
        (["a", "b"], ["defaults"]),
        (["a", "b"], ["sites.0", "sites.b"]),
    ],
)
def test_columns_are_at_one_place_by_their_names_or_by_the_position_given(power, write, names, at):
    file = write("pv.csv", power[["Alba", "Alba"]].set_axis(names, axis=1))
    given = [f"{key}.{x}" for key in at for x in ("latitude=44.7", "longitude=8")]
    given += [f"{'defaults' if len(at) > 1 else at[0]}.history.unit=kW/kWp"]
    given += [f"sites.0.plants.{number}.kwp={number + 1}" for number in (0, 1)]
    assert "dsim run" in init("--from", file, *(f"--set={each}" for each in given))
    (site,) = read_yaml("study.yaml")["sites"]
    assert [plant["history"]["column"] for plant in site["plants"]] == names


def test_each_plant_under_horizontal_light_is_asked_for_its_angles(power, write):
    light = (900 * power[["Alba"]]).set_axis(["GHI (W/m2)"], axis=1)
    init("--from", write("east.csv", light), write("west.csv", light))
    (site,) = read_yaml("study.yaml")["sites"]
    assert [(plant["tilt"], plant["azimuth"]) for plant in site["plants"]] == [("???", "???")] * 2


def metered(power):
    made, used = 4 * power.Alba, household("load")["load"]
    net = used - made
    columns = {"Yield (kW)": made, "Import (kW)": net.clip(0), "Export (kW)": -net.clip(upper=0)}
    return pd.DataFrame(columns), used


@pytest.mark.parametrize("name", ["Import (kW)", "Consumption (kW)"])
def test_an_export_is_an_export_and_shows_an_existing_plant(power, write, name):
    file = write("firm.csv", metered(power)[0].rename(columns={"Import (kW)": name}))
    given = ["latitude=44.7", "longitude=8", "history.kwp=4"]
    init("--from", file, *(f"--set=sites.0.{each}" for each in given))
    (site,) = read_yaml("study.yaml")["sites"]
    assert site["load"] == {"file": file, "column": name, "export_column": "Export (kW)"}
    assert (site["existing"], site["history"]["measured"], marks()) == (
        True,
        True,
        ["commissioned"],
    )
    assert Plan.of(dsim.load_study("study.yaml", ["sites.0.commissioned=2015-01-01"]))


def test_a_true_load_beside_an_export_is_read_as_it_is(power, write):
    table, used = metered(power)
    init("--from", write("firm.csv", table.assign(**{"Consumption (kW)": used})))
    (site,) = read_yaml("study.yaml")["sites"]
    assert site["existing"] and site["load"] == {"file": "firm.csv", "column": "Consumption (kW)"}


def test_a_modelled_plant_is_not_taken_to_exist(pvgis, power, write):
    init("--from", pvgis(), write("meter.csv", metered(power)[0].iloc[:, 1:]))
    (site,) = read_yaml("study.yaml")["sites"]
    assert (marks(), site["load"]["export_column"]) == (["existing"], "Export (kW)")


def test_an_export_alone_is_a_plants_production(power, write):
    init("--from", write("farm.csv", metered(power)[0].iloc[:, 2:]))
    (site,) = read_yaml("study.yaml")["sites"]
    assert site["history"]["file"] == "farm.csv" and "load" not in site


def test_a_day_register_is_not_taken_for_sunshine(write):
    kwh, by_day = household("kWh")["kWh"], (TIME.hour >= 7) & (TIME.hour < 21)
    table = pd.DataFrame({"Import T1 (kWh)": kwh * by_day, "Import T2 (kWh)": kwh * ~by_day})
    assert "Not used" not in init("--from", write("meter.csv", table))
    (site,) = read_yaml("study.yaml")["sites"]
    assert (site["history"]["file"], site["load"]["file"]) == ("???", "meter.csv")


def test_ausgrids_names_in_a_plain_table(power, write):
    init("--from", write("home.csv", household("GC").assign(GG=power.Alba)))
    (site,) = read_yaml("study.yaml")["sites"]
    assert (site["history"]["column"], site["load"]["column"]) == ("GG", "GC")


def test_meters_of_the_same_dates_add_up(pvgis, write):
    loads = write("shop.csv", household("load (kWh)")), write("vans.csv", household("load (W)"))
    assert "dsim run" in init("--from", pvgis(), *loads, "--set", "sites.0.loads.vans.scale=2")
    assert read_yaml("study.yaml")["sites"][0]["loads"] == [
        {"name": "shop", "file": "shop.csv"},
        {"name": "vans", "file": "vans.csv", "scale": 2},
    ]


KWH = [300 + month for month in range(1, 13)]
MESI = "gennaio febbraio marzo aprile maggio giugno luglio agosto sett ott nov dic"


def rows(header, row, months=range(1, 13)):
    return "\n".join([header, *(row(month) for month in months)]) + "\n"


@pytest.mark.parametrize(
    ("table", "monthly_kwh"),
    [
        (rows("month,kWh", lambda m: f"{m},{300 + m}"), KWH),
        (rows("Month,Use (MWh),£", lambda m: f"{date(2024, m, 1):%b-%y},0.{300 + m},9"), KWH),
        (rows("Datum;Verbrauch;Betrag", lambda m: f"01.{m:02}.2024;{300 + m},0;9,5"), KWH),
        (rows("date,consumption", lambda m: f"{2024 - m // 7}-{m:02}-01,{300 + m}"), KWH),
        (rows("mes,kWh", lambda m: f"{m % 12 + 1:02}/{2023 + m // 12},{m + 289}", range(24)), KWH),
        (f"{MESI.replace(' ', ',')}\n{','.join(map(str, KWH))}\n", KWH),
        (
            rows("Mese;F1;F2;F3;Totale", lambda m: f"{MESI.split()[m - 1]};{300 + m};5;6;{311 + m}")
            + "Totale;3678;60;72;3810\n",
            {"F1": KWH, "F2": [5] * 12, "F3": [6] * 12},
        ),
        (
            rows(f"kWh,{MESI.replace(' ', ',')}", lambda n: f"P{n}" + f",{n}" * 12, (3, 1, 2)),
            {"P1": [1] * 12, "P2": [2] * 12, "P3": [3] * 12},
        ),
    ],
)  # fmt: skip
def test_a_table_of_bills_scales_a_profile(pvgis, folder, table, monthly_kwh):
    (folder / "bills.csv").write_text(table, encoding="utf-8")
    draft, unused = compose(folder / "s.yaml", [pvgis(year="2022-06"), "bills.csv"], [])
    written = parse_yaml(study_text(draft), "")["sites"][0]["load"]
    assert (written, unused) == ({"standard": "???", "monthly_kwh": monthly_kwh}, [])


def test_bills_scale_a_meter_and_the_study_runs(pvgis, write, folder):
    (folder / "bills.csv").write_text(rows("month,kWh", lambda m: f"{m},{300 + m}"))
    assert "dsim run" in init("--from", pvgis(), "bills.csv", write("m.csv", household("kWh")))
    load = read_yaml("study.yaml")["sites"][0]["load"]
    assert load == {"file": "m.csv", "monthly_kwh": KWH}


@pytest.mark.parametrize(
    ("table", "told"),
    [
        (rows("month,kWh", lambda m: f"{m},300", range(1, 12)), "no bill for month 12"),
        (rows("month,kWh", lambda m: f"{m},{'' if m == 3 else 300}"), "no kWh for month 3"),
        (rows("month,kWh", lambda m: f"{m},300", [*range(1, 13), 1]), "two bills for one month"),
        (rows("month;kWh", lambda m: f"{m};1.200"), "as in 1234.5"),
        (rows("month,F1,F23", lambda m: f"{m},300,200"), "not clear which"),
        (rows("month,production (kWh)", lambda m: f"{m},300"), "not clear which"),
    ],
)
def test_bills_that_leave_doubt_are_refused(folder, table, told):
    (folder / "bills.csv").write_text(table)
    with pytest.raises(InputError, match=told):
        init("--from", "bills.csv")


@pytest.mark.parametrize(
    ("unit", "currency"), [("GBP/MWh", "GBP"), ("$/MWh", "???"), ("EUR/MWh", None)]
)
def test_the_study_is_in_the_currency_of_its_prices(pvgis, write, power, folder, unit, currency):
    price = synthetic.prices(power[["Alba"]], "Europe/Rome").set_axis([f"price ({unit})"], axis=1)
    printed = init("--from", pvgis(), write("prices.csv", price))
    assert read_yaml("study.yaml").get("currency") == currency
    assert ("dsim run" in printed) == (currency != "???")
    assert ("capex_gbp_kwp" in (folder / "study.yaml").read_text()) == (currency == "GBP")


def test_editors_are_pointed_at_the_schema(folder):
    init()
    first = (folder / "study.yaml").read_text().splitlines()[0]
    schema = folder / first.removeprefix("# yaml-language-server: $schema=")
    assert "sites" in json.loads(schema.read_text())["properties"]
    schema.write_text("mine")
    init("b.yaml")
    assert schema.read_text() == "mine"


def test_nothing_is_overwritten_or_written_from_nothing(pvgis, folder):
    with pytest.raises(InputError, match=r"absent\.csv: no such file"):
        init("--from", "absent.csv")
    (folder / "study.yaml").open("x").close()
    with pytest.raises(InputError, match="exists"):
        init("--from", pvgis())
    assert (folder / "study.yaml").read_text() == ""


@pytest.mark.parametrize(
    "name",
    ["007", "12", "1e3", "NO", "null", "a: b #c", "*x", "[a]", " é ", "a\nb: 1",
     "2027-01-01", 'it\'s "x"', "a\u2028b", "🌞"],
)  # fmt: skip
def test_names_stay_text(name):
    content = {"name": name, "sites": [{"name": name, "history": {"file": [name, name]}}]}
    text = study_text(Draft(content=content, comments={("name",): name, ("sites",): name * 60}))
    assert parse_yaml(text, "") == yaml.safe_load(text) == content


def test_time_zones_are_told_apart_by_their_clocks():
    rome, milan, paris, lisbon, atlantic = (
        (41.9, 12.5),
        (45.5, 9.2),
        (48.9, 2.3),
        (38.7, -9.1),
        (40, -40),
    )
    assert zones_at([paris, rome, milan, atlantic], 2027) == ["Europe/Rome"]
    assert zones_at([lisbon, rome], 2027) == ["Europe/Lisbon", "Europe/Rome"]


def test_replies_fill_in_the_study(power, write, folder):
    replies = {"unit": ["kWhs", "kw"], "kwp": ["4,5", "-1", "4.5"], "latitude": ["144", "44.7"]}
    refused = []

    def ask(key, question, parse):
        for reply in replies.get(key.rpartition(".")[2], ()):
            try:
                return parse(reply)
            except ValueError:
                refused.append(reply)
        return None

    draft, _ = compose(folder / "s.yaml", [write("roof.csv", power[["Alba"]])], [], ask)
    (site,) = draft.content["sites"]
    assert (site["history"]["unit"], site["kwp"], site["latitude"]) == ("kW", 4.5, 44.7)
    assert refused == ["kWhs", "4,5", "-1", "144"]
    assert draft.open == [("sites", 0, "longitude"), ("timezone",)]


@pytest.mark.slow
def test_a_terminal_is_asked_until_the_reply_will_do(pvgis, prices):
    keyboard, terminal = pty.openpty()
    line = [BIN / "dsim", "init", "--from", pvgis(), prices]
    with subprocess.Popen(line, stdin=terminal, stdout=terminal) as process:
        os.write(keyboard, b"NROD\nsici\n\x04")
        assert process.wait(120) == 0
    shown = os.read(keyboard, 10_000).decode()
    os.close(keyboard), os.close(terminal)
    assert 'Did you mean "NORD"' in shown
    assert dsim.load_study("study.yaml").sites[0].zone == "SICI"


@pytest.mark.slow
def test_real_files(shared):
    names = "pvgis/turin_2018-2023.csv", "pvgis/piedmont_tmy.csv", "prices/gme_2019.xlsx"
    files = [str(shared / "data" / name) for name in (*names, "loads/arera_regions.csv")]
    init("--from", *files, "--set", "sites.0.zone=NORD")
    assert marks() == ["households", "power_class", "region"]
    load = {"households": 9, "power_class": "1.5<P<=3", "region": "Piemonte"}
    study = dsim.load_study("study.yaml", {f"sites.0.load.{k}": v for k, v in load.items()})
    assert (study.sites[0].kwp, study.sites[0].tmy.file[-7:]) == (31.8, "tmy.csv")
    assert Plan.of(study).market is not None
