"""No silent shift of the clock: what a file shows is used, and what is assumed is said."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from dsim.errors import InputError
from dsim.io.sources import HistorySource, Source
from tests.io import layouts
from tests.io.samples import ROME, as_csv, by_hour, lines, production, pvgis_csv

ASSUMED = "starts were assumed"
KWH = layouts.energy("2019-06-14", "Europe/Rome", 15)


def two_hours(header, row):
    return lines(header, *(row.format(h, h + 1) for h in (10, 11)))


@pytest.mark.parametrize(
    ("content", "given", "first", "assumed"),
    [
        (two_hours("time,kWh", "2019-06-13T{}:00Z,1"), {}, 10, True),
        (two_hours("time,kWh", "2019-06-13T{}:00Z,1"), {"stamps": "start"}, 10, False),
        (two_hours("Period end,kWh", "2019-06-13T{}:00Z,1"), {}, 9, False),
        (two_hours("Averaging: End of Period\ntime,kWh", "2019-06-13T{}:00Z,1"), {}, 9, False),
        (two_hours("Fin,Début,kWh", "2019-06-13T{1}:00Z,2019-06-13T{0}:00Z,1"), {}, 10, False),
        (two_hours("Endzeit,Startzeit,kWh", "2019-06-13T{1}:00Z,2019-06-13T{0}:00Z,1"),
         {}, 10, False),
        (two_hours("From,To,kWh", "2019-06-13T{}:00Z,2019-06-13T{}:00Z,1"),
         {"stamps": "end"}, 10, False),
        (two_hours("UTC,kWh", "2019-06-13 {}:00 - 2019-06-13 {}:00,1"), {}, 10, False),
        (two_hours("UTC,kWh", "2019-06-13 {}:00-{}:00,1"), {}, 10, False),
        (two_hours("End date,time,kWh", "2019-06-01,2019-06-13T{}:00Z,1")
         + "".join(f"2019-06-01,2019-06-13T{h}:00Z,1\n" for h in (12, 13)), {}, 10, True),
    ],
)  # fmt: skip
def test_assumed_starts_are_said(inspect, content, given, first, assumed):
    found = inspect(content, **given)
    assert found.values.index[0] == pd.Timestamp(f"2019-06-13T{first:02}:00Z")
    assert any(ASSUMED in fact for fact in found.facts) == assumed


def test_a_run_says_so_too(reader, write):
    file = write(production().rename("kW/kWp").to_csv())
    reader.history(HistorySource(file=file), ROME)
    assert [ASSUMED in note for note in reader.notes] == [True]


@pytest.mark.parametrize(
    ("total", "said"),
    [
        (lambda today: today, "stamps end their steps"),
        (lambda today: today - KWH, "stamps start their steps"),
        (lambda today: today - KWH / 2, ASSUMED),
        (lambda today: 5000 + KWH.cumsum(), "running sum"),
    ],
    ids=["ends", "starts", "instants", "never reset"],
)
def test_what_a_counter_shows(inspect, total, said):
    counter = total(KWH.groupby(KWH.index.date).cumsum()).round(1)
    found = inspect(pd.DataFrame({"P (kW)": 4 * KWH, "E (kWh)": counter}).to_csv(), column="P")
    assert any(said in fact for fact in found.facts)
    moved = KWH.shift(-int("end" in said), freq="15min").resample("h").sum(min_count=4)
    assert found.values.to_numpy() == pytest.approx(moved.to_numpy(), nan_ok=True)


def test_midnight_under_the_date_that_it_ends(read):
    rows = (f"2019-06-{day};{hour % 24:02}:00;{hour}" for day in (13, 14) for hour in range(1, 25))
    values = read(lines("date;time;kWh", *rows), timezone="UTC")
    assert (values.index[0].day, list(values)) == (13, [*range(1, 25)] * 2)


def test_edf_gives_each_day_a_row(read):
    header = "Date et heure de relève par le distributeur;Puissance atteinte (W);Nature"
    days = "02/01/2019;;", "00:00:00;4000;Réelle", "23:30:00;2000;Réelle"
    days += "01/01/2019;;", "00:00:00;1000;Réelle", "23:30:00;500;Réelle"
    values = read(lines("Récapitulatif", header, *days))
    assert by_hour(values) == {"2019-01-01T22": 0.75, "2019-01-02T22": 3}


def test_enedis_json(read):
    rows = ",".join(
        f'{{"value":"{w}","date":"2019-01-01 {t}:00"}}'
        for t, w in (("10:30", 500), ("11:00", 1500))
    )
    reply = f'{{"meter_reading":{{"reading_type":{{"unit":"W"}},"interval_reading":[{rows}]}}}}'
    assert by_hour(read(reply)) == {"2019-01-01T09": 1}


@pytest.mark.parametrize("offset", ["+01:00", "Z"])
def test_false_offsets_are_noticed_and_cured(reader, inspect, write, offset):
    wall = production().tz_convert("Europe/Rome")
    content = lines("start,kW/kWp", *(f"{t:%Y-%m-%dT%H:%M}{offset},{v}" for t, v in wall.items()))
    assert any("`offsets: ignore`" in fact for fact in inspect(content).facts)
    reader.history(HistorySource(file=write(content), trusted=True), ROME)
    assert any("summer and winter" in n and "`offsets: ignore`" in n for n in reader.notes)
    cured = HistorySource(file=write(content), timezone="Europe/Rome", offsets="ignore")
    hours = reader.history(cured, ROME).hours["capacity_factor"]
    assert hours.index.equals(production().index)
    assert np.array_equal(hours, production().astype(np.float32))


def test_a_load_with_false_offsets_is_told_the_cure(read):
    content, _ = layouts.false_offset(layouts.energy("2019-10-26", "Europe/Brussels", 60))
    with pytest.raises(InputError, match=r"appears twice.*`offsets: ignore`"):
        read(content)
    with pytest.raises(ValidationError, match='needs "timezone"'):
        Source(file="a.csv", offsets="ignore")


def test_stray_stamps(inspect):
    content, _ = layouts.stray_stamps(KWH)
    assert any("2 stamps astray" in f and "lines 11, 33" in f for f in inspect(content).facts)
    late = as_csv(kWh=KWH.tz_convert("UTC")).replace("14T10:15Z", "14T10:13Z")
    found = inspect(late)
    assert found.values.sum() == pytest.approx(KWH.sum())
    assert any("1 stamp a little off" in fact for fact in found.facts)


def test_a_short_spell_of_finer_steps_is_not_taken_for_strays(read):
    hourly = KWH.resample("h").sum().tz_convert("UTC")
    mixed = pd.concat([hourly[:-1], KWH[-4:].tz_convert("UTC")])
    with pytest.raises(InputError, match="appears twice"):
        read(as_csv(kWh=mixed))


def test_instants_at_ten_past_can_be_centred(reader, read, write):
    def clear_day(hours):
        return np.maximum(np.cos((hours - 11.2) * np.pi / 9), 0) * (abs(hours - 11.2) < 4.5)

    def centre_h(values):
        return np.average(values.index.hour + 0.5, weights=values)

    times = production().index
    rows = (f"{t:%Y%m%d:%H}10,{800 * clear_day(t.hour + 1 / 6):.2f}" for t in times)
    content = pvgis_csv().partition("time,P")[0] + lines("time,P", *rows)
    as_written = reader.history(HistorySource(file=write(content)), ROME).hours["capacity_factor"]
    assert any("20 minutes late" in note and "`centred: true`" in note for note in reader.notes)
    source = HistorySource(file=write(content), centred=True)
    centred = reader.history(source, ROME).hours["capacity_factor"]
    assert centre_h(as_written) == pytest.approx(11.2 + 1 / 3, abs=0.02)
    assert centre_h(centred) == pytest.approx(11.2, abs=0.02)
    assert centred.sum() == pytest.approx(as_written.sum(), rel=1e-5)
    assert read(content, centred=True).equals(read(content))
