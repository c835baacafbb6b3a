"""A meter with an existing plant behind it. All series but Aargau's are synthetic."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from dsim.common.timebase import StudyYear
from dsim.errors import InputError
from dsim.io.reader import PvArray, Reader
from dsim.io.sources import HistorySource, LoadSource, PvgisSettings
from tests.io.samples import as_csv, lines, production

YEAR = StudyYear(2019, "UTC")
MADE = 10 * production()
USED = pd.Series(np.random.default_rng(0).uniform(0.5, 3, len(MADE)).round(3), MADE.index)
TAKEN, GIVEN = (USED - MADE).clip(lower=0), (MADE - USED).clip(lower=0)
NOISE = np.random.default_rng(1).uniform(0.8, 1.2, len(MADE))
METER = {"import_kWh": TAKEN, "export_kWh": GIVEN}


@pytest.fixture
def load(reader, write):
    def load(columns=METER, produced=MADE, **settings):
        settings = {"export_column": "export_kWh"} | settings
        source = LoadSource(file=write(as_csv(**columns)), **settings)
        return reader.load(source, "site", None, YEAR, produced)

    return load


@pytest.mark.parametrize("sign", [1, -1])
def test_the_load_is_import_less_export_plus_production(load, sign):
    read = load(METER | {"export_kWh": sign * GIVEN, "consumption_kWh": 2 * USED}, scale=3)
    assert read.profile == pytest.approx(3 * USED.to_numpy())
    assert read.history.to_numpy() == pytest.approx(3 * USED.to_numpy())
    assert read.exported_kwh == 0


def test_exports_are_named_as_columns_are(load):
    columns = {"a_kWh": TAKEN, "b_kWh": GIVEN / 4, "c_kWh": GIVEN * 0.75}
    read = load(columns, column="2", export_column=["b_kWh", "4"])
    assert read.profile == pytest.approx(USED.to_numpy())


def test_registers_of_both_directions_leave_no_note_that_own_use_is_missing(load, reader):
    day = pd.Series(MADE.index.hour < 12, MADE.index)
    columns = {
        f"{way} T{number} (kWh)": kwh * share
        for way, kwh in (("Import", TAKEN), ("Export", GIVEN))
        for number, share in ((1, day), (2, ~day))
    }
    assert load(columns, export_column="injection").profile == pytest.approx(USED.to_numpy())
    assert not any("own production" in note for note in reader.notes)


def test_only_hours_that_all_cover_count(load, reader):
    produced = MADE.mask((MADE.index.month == 6) & (MADE.index.day == 3))
    read = load(METER | {"export_kWh": GIVEN.mask(MADE == 0)}, produced)
    assert read.history.isna().equals(produced.isna())
    assert any("24 hours without export or production" in note for note in reader.notes)


def test_an_hour_below_zero_is_zero_and_is_told(load, reader):
    hour = GIVEN.argmax()
    produced = MADE.copy()
    produced.iloc[hour] = GIVEN.iloc[hour] - 2
    kwh = load(produced=produced).profile
    assert kwh[hour] == 0 and (kwh >= TAKEN.to_numpy() - 1e-9).all()
    assert kwh.sum() == pytest.approx(TAKEN.sum() - GIVEN.sum() + produced.sum())
    assert any("1 hour with a load below zero" in x and "2.0 kWh" in x for x in reader.notes)


@pytest.mark.parametrize(
    ("columns", "produced", "told"),
    [
        (METER, MADE / 2, "above what the existing plant produced"),
        ({"import_kWh": TAKEN / 50, "export_kWh": MADE}, MADE * NOISE, "too rough"),
        (METER, MADE.shift(1, "h"), "1 hour ahead of"),
        (METER, MADE.shift(-2, "h"), "2 hours behind"),
        (METER, MADE.shift(730, "D"), "known in only 0 hours"),
        (METER, MADE[:4000], "known in only 4,000 hours"),
        ({"import_kWh": GIVEN, "export_kWh": TAKEN}, MADE, "swapped|clocks differ"),
        (METER | {"import_kWh": USED}, MADE, "whole load"),
        (METER | {"export_kWh": MADE - USED}, MADE, "both signs"),
        (METER | {"export_kWh": GIVEN.cumsum()}, MADE, "counter"),
        ({"export_kWh": GIVEN}, MADE, "both the import and the export"),
    ],
)
def test_series_that_do_not_fit_are_refused(load, columns, produced, told):
    with pytest.raises(InputError, match=told):
        load(columns, produced)


def test_a_meter_that_exports_all_production_gives_its_import(load):
    read = load({"import_kWh": USED, "export_kWh": MADE})
    assert read.profile == pytest.approx(USED.to_numpy())


def test_without_production_the_load_is_the_import_and_the_export_is_told(load):
    read = load(produced=None)
    assert read.profile == pytest.approx(TAKEN.to_numpy())
    assert read.exported_kwh == pytest.approx(GIVEN.sum())


@pytest.mark.parametrize(
    ("column", "is_told"), [("import_kWh", True), ("consumo_kWh", True), ("load_kWh", False)]
)
def test_an_export_that_was_not_named_is_found_beside_an_import(load, column, is_told):
    columns = METER | {"consumo_kWh": TAKEN, "load_kWh": USED}
    read = load(columns, None, column=column, export_column=None)
    assert read.exported_kwh == pytest.approx(GIVEN.sum() * is_told)


def test_a_spanish_meters_surplus_is_its_export(reader, write):
    year = StudyYear(2025, "Europe/Madrid")
    number = pd.Series(1, year.local).groupby(year.local.date).cumsum()
    rows = (f"ES0000000000000001TR;{t:%d/%m/%Y};{n};1,{n:03};0,5" for t, n in number.items())
    source = LoadSource(file=write(lines("CUPS;Fecha;Hora;AE_kWh;AS_kWh", *rows)))
    assert reader.load(source, "site", None, year).exported_kwh == pytest.approx(8760 / 2)


def test_a_profile_has_no_export():
    with pytest.raises(ValidationError, match="for a meter's file"):
        LoadSource(standard="h25", annual_kwh=1, export_column="x")


def test_a_real_firm(shared):
    reader, year = Reader(shared / "data", PvgisSettings()), StudyYear(2019, "Europe/Zurich")
    file = {"file": "plants/aargau_2019.csv", "timezone": "Europe/Zurich", "stamps": "end"}
    history = HistorySource(column="Generation_kW", kwp=60, **file)
    produced = 60 * reader.history(history, PvArray("firm", 47.39, 8.05)).hours["capacity_factor"]
    meter = LoadSource(column="Grid_Supply_kW", export_column="Grid_Feed-In_kW", **file)
    true = reader.load(LoadSource(column="5", **file), "firm", None, year)
    read = reader.load(meter, "firm", None, year, produced)
    assert read.profile.sum() == pytest.approx(35_375, abs=5) and true.exported_kwh == 0
    assert np.mean(np.abs(read.profile - true.profile) < 0.01) > 0.995
    with pytest.raises(InputError, match="clocks differ"):
        reader.load(meter, "firm", None, year, produced.shift(1, "h"))
