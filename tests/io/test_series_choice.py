"""Which series is read: one among faulty others, a sum of registers, or a list of columns."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsim.errors import InputError
from dsim.io.inspection import inspect_file
from dsim.io.reader import Reader
from dsim.io.sources import HistorySource, PvgisSettings, Source
from tests.io.samples import ROME, lines, production, utc

HOURS = [f"2019-06-13T{hour:02}:00Z" for hour in range(24)]
VALUES = [hour + 0.5 for hour in range(24)]


def rows_of(name, values=VALUES, hours=HOURS):
    return [f"{name};{value};{time}" for time, value in zip(hours, values, strict=False)]


@pytest.mark.parametrize("label", ["entity_id", "site", "kind"])
@pytest.mark.parametrize(
    ("other", "message"),
    [
        (rows_of("boiler", hours=[*HOURS[:12], "noon", *HOURS[13:]]), "is not a date"),
        (rows_of("boiler", [*VALUES[:-1], "broken"]), "is not a number"),
        (rows_of("boiler", hours=HOURS[::3]), "3 hours apart"),
        ([*rows_of("pump"), *rows_of("boiler", [1], HOURS[5:])], "only one time"),
        (
            [*rows_of("boiler")[:9], *rows_of("bolier")[9:10], *rows_of("boiler")[10:]],
            "Did you mean",
        ),
    ],
)
def test_a_fault_matters_only_in_the_series_chosen(read, label, other, message):
    content = lines(f"{label};kWh;time", *rows_of("roof"), *other)
    assert list(read(content, column="roof")) == VALUES
    with pytest.raises(InputError, match=message):
        read(content, column="boiler")


def test_a_lone_sensor_of_a_like_name_is_noted(inspect):
    late = ["2019-08-01T09:12:00.131Z"]
    rows = *rows_of("sensor.roof_power"), *rows_of("sensor.roof_status", ["on"], late)
    found = inspect(
        lines("entity_id;state;last_changed", *rows), column="sensor.roof_power", unit="kW"
    )
    assert list(found.values) == VALUES
    assert any('"sensor.roof_status" was left out' in fact for fact in found.facts)


def test_a_faulty_series_is_not_replaced_by_a_sound_one(read):
    rows = *rows_of("Import", hours=[*HOURS[:-1], "noon"]), *rows_of("Export")
    with pytest.raises(InputError, match="is not a date"):
        read(lines("register;kWh;time", *rows))
    rows = *rows_of("a", ["-"] * 24), *rows_of("b")
    with pytest.raises(InputError, match="several series"):
        read(lines("kind;load (kWh);time", *rows))


def wide(**columns):
    cells = (map(str, column) for column in columns.values())
    return lines(";".join(["time", *columns]), *map(";".join, zip(HOURS, *cells, strict=True)))


def by_day(off):
    return [value if 7 <= hour < 22 else off for hour, value in enumerate(VALUES)]


def by_night(off):
    return [off if 7 <= hour < 22 else value for hour, value in enumerate(VALUES)]


@pytest.mark.parametrize("off", [0, ""])
@pytest.mark.parametrize(
    "names",
    [
        ("Power 1 (Low Tariff)", "Power 2 (Normal Tariff)",
         "Power 1 Returned (Low Tariff)", "Power 2 Returned (Normal Tariff)"),
        ("levering_dal", "levering_piek", "teruglevering_dal", "teruglevering_piek"),
        ("Import T1 kWh", "Import T2 kWh", "Export T1 kWh", "Export T2 kWh"),
        ("1-0:1.8.1", "1-0:1.8.2", "1-0:2.8.1", "1-0:2.8.2"),
        ("Verbrauch NT", "Verbrauch HT", "Einspeisung NT", "Einspeisung HT"),
        ("Consumption Off-Peak", "Consumption Peak", "Export Off-Peak", "Export Peak"),
    ],
)  # fmt: skip
def test_registers_in_columns_add_up(inspect, names, off):
    cells = by_night(off), by_day(off), [0] * 24, [2] * 24
    content = wide(**dict(zip(names, cells, strict=True)), gas=[9] * 24)
    found = inspect(content, unit="kWh")
    assert list(found.values) == VALUES
    assert any("were added up" in fact for fact in found.facts)
    assert list(inspect(content, unit="kWh", column="injection").values) == [2] * 24
    assert any(
        "2 tariff registers" in f for f in inspect(content, unit="kWh", column=names[1]).facts
    )


def test_a_total_beside_its_registers_is_not_counted_twice(read):
    columns = {"Verbrauch Gesamt": VALUES, "Verbrauch HT": by_day(0), "Verbrauch NT": by_night(0)}
    assert list(read(wide(**columns), unit="kWh")) == VALUES


@pytest.mark.parametrize(
    "names",
    [
        ("load low", "load high"), ("load 1", "load 2"), ("T1", "T2"),
        ("price T1 (EUR/MWh)", "price T2 (EUR/MWh)"), ("load 1 HT", "load 2 HT"),
    ],
)  # fmt: skip
def test_what_only_looks_like_registers(read, names):
    with pytest.raises(InputError, match="several series"):
        read(wide(**dict.fromkeys(names, VALUES)), unit="kWh")


def test_a_list_of_columns_adds_up(read):
    gappy = [1000, "", *[1000] * 22]
    content = wide(**{"a (kWh)": VALUES, "b (Wh)": gappy, "c (kWh)": VALUES, "d (°C)": VALUES})
    expected = [1.5, np.nan, *(value + 1 for value in VALUES[2:])]
    assert list(read(content, column=["a", 3])) == pytest.approx(expected, nan_ok=True)
    assert list(read(content, column=["a"])) == VALUES
    for columns, message in (
        (["a", "d"], "none of those"),
        (["a", "2"], "twice"),
        (["a", "e"], '"e"'),
    ):
        with pytest.raises(InputError, match=message):
            read(content, column=columns)


@pytest.mark.parametrize("label", ["site", "kind"])
def test_a_list_adds_up_series_with_rows_of_their_own(read, label):
    rows = *rows_of("a"), *rows_of("b", [1] * 23, HOURS[1:]), *rows_of("c")
    values = read(lines(f"{label};kWh;time", *rows), column=["a", "b"])
    assert list(values) == pytest.approx([np.nan, *(v + 1 for v in VALUES[1:])], nan_ok=True)


@given(
    seed=st.integers(0, 999), scale=st.sampled_from([1, 1000]), before=st.booleans(),
    order=st.sampled_from([1, -1]),
)  # fmt: skip
def test_a_counter_tells_zeros_from_gaps(tmp_path_factory, seed, scale, before, order):
    rng = np.random.default_rng(seed)
    kwh = (rng.integers(50, 900, 200) / 1000 * (rng.random(200) > 0.3)).round(3)
    kwh[[0, -1]], kwh[99:106] = 1, 0.5
    total = 5000 + kwh.cumsum() - before * kwh
    # The logger is out of reach for five hours, and its counter then catches up.
    total[100 + before : 105] = total[99 + before]
    shown = np.where(kwh > 0, kwh, np.nan)
    shown[100:105] = np.nan
    table = pd.DataFrame({"Stand": (scale * total).round(3), "load": shown}, utc("2019-06-13", 200))
    path = tmp_path_factory.mktemp("counter") / "meter.csv"
    table[::order].to_csv(path)
    found = inspect_file(Source(file=str(path), unit="kWh", stamps="start"))
    kwh[100:105] = np.nan
    assert list(found.values) == pytest.approx(list(kwh), nan_ok=True)
    assert any('the counter "Stand" stood still' in fact for fact in found.facts)


def test_a_counter_of_something_else_shows_nothing(read):
    gas = np.cumsum([0 if hour == 5 else 1 + hour % 3 for hour in range(24)])
    values = read(wide(**{"load (kWh)": [*VALUES[:5], "", *VALUES[6:]], "gas total": gas}))
    assert np.isnan(values.iloc[5])


@pytest.mark.parametrize(
    ("heading", "given", "per_mwh", "currency"),
    [
        ("NO1", {"unit": "nok/kwh"}, 1000, "NOK"), ("NOK_per_kWh", {}, 1000, "NOK"),
        ("price (£/MWh)", {}, 1, "GBP"), ("price [KES / kWh]", {}, 1000, "KES"),
        ("price (p/kWh)", {}, 10, "GBP"), ("SpotPriceDKK", {"unit": "DKK/MWh"}, 1, "DKK"),
    ],
)  # fmt: skip
def test_another_currency_is_inspected_and_studied_only_in_its_own(
    inspect, reader, tmp_path, heading, given, per_mwh, currency
):
    found = inspect(wide(**{heading: VALUES}), **given)
    assert list(found.values) == [per_mwh * value for value in VALUES]
    assert any(fact.endswith(f" {currency}/MWh") for fact in found.facts)
    with pytest.raises(InputError, match=f"are in {currency}, but .* `currency: {currency}`"):
        reader.prices(Source(file="data.csv", **given), [None])
    own = Reader(tmp_path, PvgisSettings(), currency)
    assert list(own.prices(Source(file="data.csv", **given), [None])[None]) == list(found.values)
    assert "EUR" not in " ".join([*own.notes, *found.facts])


@pytest.mark.parametrize(
    ("unit", "per_mwh", "currency", "other"),
    [
        ("øre/kWh", 10, "NOK", "EUR"), ("kr/kWh", 1000, "SEK", "GBP"), ("$/MWh", 1, "AUD", "EUR"),
        ("c/kWh", 10, "AUD", "GBP"), ("cents/kWh", 10, "EUR", "NOK"), ("A$/MWh", 1, "AUD", "USD"),
    ],
)  # fmt: skip
def test_a_sign_serves_the_currencies_that_share_it(
    tmp_path, write, unit, per_mwh, currency, other
):
    source = Source(file=write(wide(**{f"price ({unit})": VALUES})))
    prices = Reader(tmp_path, PvgisSettings(), currency).prices(source, [None])
    assert list(prices[None]) == [per_mwh * value for value in VALUES]
    with pytest.raises(InputError, match="`currency: "):
        Reader(tmp_path, PvgisSettings(), other).prices(source, [None])


def test_a_unit_or_a_heading_says_whose_crowns_they_are(tmp_path, write):
    swedish = Reader(tmp_path, PvgisSettings(), "SEK")
    for heading, unit in ("price (kr/kWh)", "NOK/kWh"), ("PriceNOK", "øre/kWh"):
        with pytest.raises(InputError, match="are in NOK"):
            swedish.prices(
                Source(file=write(wide(**{heading: VALUES}), unit[0]), unit=unit), [None]
            )


@pytest.mark.parametrize(
    ("heading", "unit", "told"),
    [
        ("price", None, "or GBP/MWh"), ("price", "kWh", "such as GBP/MWh"),
        ("price", "GBP/kWh", "GBP/MWh, which suggests the wrong unit"),
    ],
)  # fmt: skip
def test_errors_speak_of_the_studys_currency(tmp_path, write, heading, unit, told):
    source = Source(file=write(wide(**{heading: [10 + v for v in VALUES]})), unit=unit)
    with pytest.raises(InputError, match=told) as error:
        Reader(tmp_path, PvgisSettings(), "GBP").prices(source, [None])
    assert "EUR" not in str(error.value)


def test_a_unit_cannot_turn_crowns_into_euros(read):
    with pytest.raises(InputError, match="its heading says DKK"):
        read(wide(SpotPriceDKK=VALUES), unit="EUR/MWh")
    assert list(read(wide(PV_GEN_KWH=VALUES))) == VALUES


def test_of_one_price_in_two_currencies_the_studys_is_read(reader, read, write, tmp_path):
    rows = [f"{t};{area};{v};{7 * v}" for t in HOURS for area, v in (("DK1", 10), ("DK2", 20))]
    source = Source(file=write(lines("t;PriceArea;PriceEUR;PriceDKK", *rows)), unit="EUR/MWh")
    assert reader.prices(source, ["DK2", "DK1"]).to_numpy().tolist() == [[20, 10]] * 24
    danish = Reader(tmp_path, PvgisSettings(), "DKK")
    assert set(danish.prices(Source(file=source.file, unit="DKK/MWh"), ["DK2"])["DK2"]) == {140}
    with pytest.raises(InputError, match="its heading says DKK"):
        read(lines("t;market;PriceEUR;PriceDKK", *rows), column="DK1", unit="EUR/MWh")


def test_one_register_may_be_empty_where_the_other_is_zero(read):
    day = by_day("")
    day[12] = ""
    values = read(wide(**{"Import T1": day, "Import T2": by_night(0)}), unit="kWh")
    assert list(values) == pytest.approx([*VALUES[:12], np.nan, *VALUES[13:]], nan_ok=True)


def test_a_history_may_be_the_sum_of_two_inverters(reader, write):
    rows = [
        f"{name},{t},{kwp * v}"
        for name, kwp in (("a", 2), ("b", 3))
        for t, v in production().items()
    ]
    file = write(lines("site,start,kW", *rows))
    hours = reader.history(HistorySource(file=file, column=["a", "b"], kwp=5), ROME).hours
    assert hours["capacity_factor"].to_numpy() == pytest.approx(production().to_numpy(), abs=1e-6)
    with pytest.raises(InputError, match='no location "Roma"'):
        reader.history(HistorySource(file=file, kwp=5), ROME)


def test_a_bad_cell_in_a_register_is_named(read):
    with pytest.raises(InputError, match='line 2: "#REF!"'):
        read(wide(**{"load day": by_day(0), "load night": ["#REF!", *by_night(0)[1:]]}), unit="kWh")
