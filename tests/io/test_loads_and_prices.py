import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest

from dsim.common.timebase import StudyYear
from dsim.errors import InputError
from dsim.io.sources import LoadSource, Source
from dsim.io.time import zones
from tests.io.samples import as_csv, lines, utc

YEAR = StudyYear(2025, "Europe/Rome")


def weekly(year=2022):
    """A load that tells the local weekday and hour."""
    hours = StudyYear(year, "Europe/Rome")
    return pd.Series(1 + hours.local.day_of_week + hours.local.hour / 100, hours.time)


def test_a_measured_load_moves_by_weekday_and_local_hour(reader, write):
    measured = weekly().drop(weekly().index[3000:3048])
    load = reader.load(LoadSource(file=write(as_csv(kWh=measured)), scale=2), "site", None, YEAR)
    assert load.profile == pytest.approx(2 * weekly(2025).to_numpy())
    assert load.history.dropna().to_numpy() == pytest.approx(2 * measured.to_numpy())
    assert "48 hours missing" in reader.notes[0]
    assert "8,760 hours of 2025 came from" in reader.notes[1]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"kWh": weekly()[:5000]}, "does not cover a year.*nothing near"),
        ({"kWh": weekly()[weekly().index.day < 22]}, "does not cover a year"),
        ({"kWh": weekly().cumsum()}, "counter"),
        ({"kWh": weekly() - 3}, "negative"),
        ({"EUR/MWh": weekly()}, "not the unit of a load"),
        ({"Production (kWh)": weekly()}, "holds production, not load"),
    ],
)
def test_unusable_loads(reader, write, columns, message):
    with pytest.raises(InputError, match=message):
        reader.load(LoadSource(file=write(as_csv(**columns))), "site", None, YEAR)


def test_households_never_multiply_a_measured_load(reader, write):
    with pytest.raises(InputError, match="use `scale`"):
        reader.load(LoadSource(file=write(as_csv(kWh=weekly())), households=100), "s", None, YEAR)


def test_a_spike_in_a_load_is_replaced(reader, write):
    measured = weekly(2025)
    measured.iloc[4000] = 65_535
    load = reader.load(LoadSource(file=write(as_csv(kWh=measured))), "site", None, YEAR)
    assert load.profile == pytest.approx(weekly(2025).to_numpy())


def test_members_by_column(reader, write):
    source = Source(file=write(as_csv(a=weekly(), b=2 * weekly())), unit="kWh")
    loads = reader.member_loads(source, ["B", "a"], [None, None], YEAR)
    assert loads == pytest.approx(np.outer([2, 1], weekly(2025)))
    with pytest.raises(InputError, match="no load for c"):
        reader.member_loads(source, ["a", "c"], [None, None], YEAR)


def test_one_members_load_comes_with_its_history(reader, write):
    source = LoadSource(file=write(as_csv(a=weekly(), b=2 * weekly())), unit="kWh", scale=3)
    assert reader.member_columns(source, ["c", "B", "a"]) == ["B", "a"]
    load = reader.member_load(source, "B", YEAR)
    assert load.profile == pytest.approx(6 * weekly(2025).to_numpy())
    assert load.history.index.equals(weekly().index)
    assert load.history.to_numpy() == pytest.approx(6 * weekly().to_numpy())
    with pytest.raises(InputError, match="no load for c"):
        reader.member_load(source, "c", YEAR)


def test_members_by_cups(reader, write):
    cups = ["ES0000000000000001TR", "ES0000000000000002TW"]
    number = pd.Series(1, YEAR.local).groupby(YEAR.local.date).cumsum()
    for kwh, code in enumerate(cups, start=1):
        rows = (f"{code};{t:%d/%m/%Y};{n};{kwh},{n:03};R" for t, n in number.items())
        write(lines("CUPS;Fecha;Hora;AE_kWh;REAL/ESTIMADO", *rows), f"meter{kwh}.csv")
    source = Source(file="meter*.csv")
    loads = reader.member_loads(source, ["x", "y"], [f"{cups[1]}0F", cups[0]], YEAR)
    assert loads == pytest.approx(np.add.outer([2, 1], number.to_numpy() / 1000))
    with pytest.raises(InputError, match="x and y match the same load"):
        reader.member_loads(source, ["x", "y"], [cups[0], cups[0]], YEAR)


def test_prices_by_zone(reader, write):
    north = pd.Series([10.0, -5, 30], utc("2020-06-13 03:00", 3))
    source = Source(file=write(as_csv(NORD=north, SUD=north[1:] * 2)), unit="EUR/MWh")
    prices = reader.prices(source, ["SUD", "nord", "SUD"])
    assert prices.index.equals(north.index)
    assert prices.fillna(0).to_numpy().T.tolist() == [[0, -10, 60], [10, -5, 30], [0, -10, 60]]
    with pytest.raises(InputError, match='Did you mean "NORD"'):
        reader.prices(source, ["NORTH"])
    with pytest.raises(InputError, match="column: NAME"):
        reader.prices(source, [None])
    one_zone = Source(file=write(as_csv(NORD=north), "north.csv"), unit="EUR/MWh")
    assert reader.prices(one_zone, [None]).shape == (3, 1)
    with pytest.raises(InputError, match='prices of "NORD", not of zone "SUD"'):
        reader.prices(one_zone, ["SUD"])


def test_a_flat_tariff_may_be_nothing_but_not_next_to_nothing(reader, write):
    def flat(price):
        file = write(as_csv(price=0 * weekly() + price), f"{price}.csv")
        return reader.on_year(Source(file=file, unit="EUR/MWh"), YEAR)

    assert not flat(0).any()
    with pytest.raises(InputError, match="wrong unit"):
        flat(0.06)


def test_prices_on_the_year_in_the_right_unit(reader, write):
    file = write(as_csv(price=weekly() / 100))
    moved = reader.on_year(Source(file=file, unit="EUR/kWh"), YEAR)
    assert moved == pytest.approx(10 * weekly(2025).to_numpy())
    with pytest.raises(InputError, match="wrong unit"):
        reader.on_year(Source(file=file, unit="EUR/MWh"), YEAR)


def test_arera(reader, write):
    days = {"Giorno feriale": 1, "Sabato": 2, "Domenica": 3}
    rows = [
        f"{month},{region},{power},{day},{hour},{100 * month + days[day] + hour / 100}"
        for month, day, hour in product(range(1, 13), days, range(24))
        for region, power in (("Lazio", "P>6"), ("Molise", "P>6"), ("Molise", "0<P<=1.5"))
        if (region, month) != ("Molise", 5)
    ]
    header = "Mese,Regione,Classe potenza,Working day,Ora,Prelievo medio Orario Regionale (kWh)"
    given = {"file": write(lines(header, *rows)), "households": 10, "power_class": "P>6"}
    load = reader.load(LoadSource(**given), "Roma", "Lazio", YEAR)
    kwh = pd.Series(load.profile / 10, YEAR.local)
    liberation_day, saturday, monday = (kwh[f"2025-04-{day} 18:00"] for day in (25, 26, 28))
    assert (liberation_day, saturday, monday) == pytest.approx((403.18, 402.18, 401.18))
    assert load.history is None
    for change, message in (
        ({"region": "Lacio"}, 'Did you mean "Lazio"'),
        ({"region": "Molise"}, "of month 5"),
        ({"power_class": None}, "`power_class` to one of"),
        ({"households": None}, "`households`"),
    ):
        with pytest.raises(InputError, match=message):
            reader.load(LoadSource(**given | change), "Lazio", None, YEAR)


@pytest.mark.parametrize("profile_year", [2025, 2023])
def test_gse(reader, write, profile_year):
    hours = pd.date_range(str(profile_year), periods=8760, freq="h")
    rows = (f"x;{t.year};{t.month};{t.day};{t.hour};{t.hour + 1};{t.hour + 1}" for t in hours)
    file = write(lines("Data ora;Anno;Mese;Giorno;Ora;PDMM;PDMF", *rows))

    def kwh(profile, monthly):
        source = LoadSource(file=file, profile=profile, monthly_kwh=monthly)
        return pd.Series(reader.load(source, "site", None, YEAR).profile, YEAR.local)

    months = list(range(100, 1300, 100))
    whole = kwh("PDMM", months)
    assert whole.resample("MS").sum().to_numpy() == pytest.approx(months)
    assert whole["2025-01-07 09:00"] == pytest.approx(100 / 31 * 10 / 300)
    # January 2025 has 21 working days, whose hours 8 to 18 weigh 154 in all.
    banded = kwh("pdmf", {"F1": months, "F2": [0] * 12, "F3": [0] * 12})
    assert banded["2025-01-07 09:00"] == pytest.approx(100 / 21 * 10 / 154)
    assert banded["2025-01-06"].sum() == banded["2025-01-07 19:00"] == 0
    with pytest.raises(InputError, match="F1, F2 and F3"):
        kwh("PDMF", months)
    with pytest.raises(InputError, match='no profile "PDMX"'):
        kwh("PDMX", months)


@pytest.mark.parametrize(("standard", "busiest"), [("h25", range(17, 21)), ("g1", range(8, 13))])
def test_standard_profiles(reader, standard, busiest):
    filters, leap = list(warnings.filters), StudyYear(2024, "Europe/Berlin")
    profile = reader.load(LoadSource(standard=standard, annual_kwh=3000), "s", None, leap).profile
    assert (len(profile), profile.sum()) == (8784, pytest.approx(3000))
    assert pd.Series(profile).groupby(leap.local.hour).mean().idxmax() in busiest
    assert warnings.filters == filters


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "UTC-7", "Pacific/Auckland"])
def test_a_profile_keeps_its_own_clock(reader, zone):
    def noon_h(timezone, own):
        source = LoadSource(standard="g1", annual_kwh=1, timezone=own)
        profile = reader.load(source, "s", None, YEAR).profile
        local = YEAR.time.tz_convert(zones.zone(timezone))
        return np.average((local.hour + local.minute / 60 + 0.5) % 24, weights=profile)

    assert noon_h(zone, zone) == pytest.approx(noon_h(YEAR.timezone, None), abs=0.15)
