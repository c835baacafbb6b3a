"""Each provider's layout, in a few made-up rows whose UTC hours are worked out by hand."""

import io
import json

import pandas as pd
import pytest

from dsim.errors import InputError
from dsim.io.inspection import inspect_file
from dsim.io.sources import Source
from tests.io.samples import by_hour, lines, utc

PVGIS = lines(
    "Latitude (decimal degrees):\t-33.900", "Longitude (decimal degrees):\t18.400", "",
    "Slope: 30 deg. (optimum)", "Azimuth: -179 deg.",
    "Nominal power of the PV system (c-Si) (kWp):\t4.0",
    "time,P,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int",
    "20200613:1055,1000.0,200,100,3,30,15,2,0.0", "20200613:1155,2000.0,400,200,6,31,15,2,0.0",
    "", "P: PV system power (W)", "", "PVGIS (c) European Union, 2001-2025",
)  # fmt: skip
NINJA = lines(
    "# Renewables.ninja Solar PV (Point API)",
    '# {"params": {"lat": "40", "lon": "-8", "capacity": "4", "tracking": "0", "tilt": "35"}}',
    "time,local_time,electricity",
    "2020-06-13 10:00,2020-06-13 11:00,1", "2020-06-13 11:00,2020-06-13 12:00,2",
)  # fmt: skip
NINJA_JSON = {
    "data": {"1592042400000": {"electricity": 1}, "1592046000000": {"electricity": 2}},
    "metadata": {"params": {"lat": 40, "lon": -8, "capacity": 4}},
}
NASA = lines(
    "-BEGIN HEADER-", "NASA/POWER Hourly Data", "Dates: 06/13/2020 through 06/13/2020 in LST",
    "Location: Latitude  40.0   Longitude -104.9 ",
    "ALLSKY_SFC_SW_DWN     All Sky Surface Shortwave Downward Irradiance (MJ/hr) ", "-END HEADER-",
    "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN", "2020,6,13,3,0.9", "2020,6,13,4,1.8", "2020,6,13,5,-999",
)  # fmt: skip
NASA_JSON = {
    "geometry": {"coordinates": [14.0, 36.0, 5]},
    "properties": {"parameter": {"ALLSKY_SFC_SW_DWN": {"2020061310": 250, "2020061311": 500}}},
    "header": {"time_standard": "UTC"},
    "parameters": {"ALLSKY_SFC_SW_DWN": {"units": "Wh/m^2"}},
}
SODA = lines(
    "# Site latitude (positive means North);52.5", "# Date beginning;2020-06-13", "",
    "# Date;UT time;Temperature;Short-wave irradiation",
    *(f"2020-06-13;{t};290.1;{v}" for t, v in
      (("10:30", 100), ("11:00", 150), ("11:30", 250), ("12:00", 250))),
)  # fmt: skip
NSRDB = lines(
    "Source,Location ID,Latitude,Longitude,Time Zone,Local Time Zone", "NSRDB,1,40,-3,2,-7",
    "Year,Month,Day,Hour,Minute,GHI,Temperature",
    "2020,6,13,12,30,250,20", "2020,6,13,13,30,500,21",
)  # fmt: skip
OPEN_METEO = lines(
    "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
    "45.1,7.7,239.0,3600,Europe/Rome,GMT+1", "", "time,shortwave_radiation (W/m²)",
    "2020-06-13T12:00,250", "2020-06-13T13:00,500", "", "time,rain_sum (mm)", "2020-06-13,4",
)  # fmt: skip
OPEN_METEO_JSON = {
    "latitude": 45.1, "longitude": 7.7, "utc_offset_seconds": 7200,
    "hourly_units": {"time": "unixtime", "direct_radiation": "W/m²", "diffuse_radiation": "W/m²"},
    "hourly": {
        "time": [1592046000, 1592049600],
        "direct_radiation": [200, 400], "diffuse_radiation": [50, 100],
    },
}  # fmt: skip


def epw(source, zone, hours):
    rows = (
        ",".join(map(str, [2020, 6, 13, hour, 0, "?9", 20, *[0] * 6, ghi, *[9999] * 21]))
        for hour, ghi in zip(hours, (250, 500, 9999), strict=True)
    )
    place = f"LOCATION,Town,-,ITA,{source},1,45.0,8.0,{zone},250"
    return lines(place, "COMMENTS 1,made up", "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31", *rows)


@pytest.mark.parametrize(
    ("content", "first"),
    [
        (PVGIS, 0.25),
        (PVGIS.replace("time,P", "time,X"), 303),
        (NINJA, 0.25),
        (NINJA.replace('"capacity": "4"', '"capacity": "4e-1"'), 2.5),
        (json.dumps(NINJA_JSON), 0.25),
        (NASA, 250),
        (json.dumps(NASA_JSON), 250),
        (SODA, 250),
        (NSRDB, 250),
        (OPEN_METEO, 250),
        (json.dumps(OPEN_METEO_JSON), 250),
        (epw("IWEC", 1, (12, 13, 14)), 250),
        (epw("ECMWF/ERA", 1, (11, 12, 13)), 250),
    ],
    ids=lambda value: str(value)[:12],
)
def test_solar_formats(read, content, first):
    assert by_hour(read(content)) == {"2020-06-13T10": first, "2020-06-13T11": 2 * first}


def test_a_header_is_described_and_outranks_settings(read, write, tmp_path):
    facts = inspect_file(Source(file=str(tmp_path / write(PVGIS)))).describe()
    assert facts[0].endswith("data.csv: PVGIS")
    assert "Header: latitude -33.9, longitude 18.4, tilt 30, azimuth 1, kwp 4" in facts
    assert read(PVGIS, timezone="Europe/Rome").index[0].hour == 10
    with pytest.raises(InputError, match="is for 4 kWp"):
        read(PVGIS, kwp=50)


def test_csv_marks_missing_hours(write, tmp_path):
    assert inspect_file(Source(file=str(tmp_path / write(NASA)))).csv() == lines(
        "time,value", "2020-06-13T10:00Z,250", "2020-06-13T11:00Z,500", "2020-06-13T12:00Z,"
    )


# Central Europe's days of 23 and 25 hours: date, first UTC hour, and wall-clock hours.
SHORT = pd.Timestamp("2024-03-31"), "2024-03-30 23:00", [0, 1, *range(3, 24)]
LONG = pd.Timestamp("2024-10-27"), "2024-10-26 22:00", [0, 1, 2, *range(2, 24)]


def gme(day, hours):
    rows = [[int(f"{day:%Y%m%d}"), n + 1, 99.0, n] for n in range(len(hours))]
    book = io.BytesIO()
    headings = ["  Data/Date\n(YYYYMMDD)", "Ora\n/Hour", "PUN", "SARD"]
    pd.DataFrame(rows, columns=headings).to_excel(book, index=False)
    return book.getvalue(), {"column": "SARD"}


def gme_quarters(day, hours):
    rows = (f"{day:%d/%m/%Y};{q // 4 + 1};{q + 1};{q // 4},00" for q in range(4 * len(hours)))
    return lines("Data;Ora;Periodo;PUN INDEX GME", *rows), {"column": "PUN"}


def omie(day, hours, parts=1):
    rows = (f"{day:%Y;%m;%d};{q + 1};99;{q // parts};" for q in range(parts * len(hours)))
    return lines("MARGINALPDBC;", *rows, "*"), {"column": "ES"}


def omie_quarters(day, hours):
    return omie(day, hours, parts=4)


def entsoe_old(day, hours):
    row = '"{0:%d.%m.%Y} {1:02}:00 - {0:%d.%m.%Y} {2:02}:00","{3}","EUR"'.format
    rows = [row(day, hour, hour + 1, n) for n, hour in enumerate(hours)]
    blank = [] if 2 in hours else [row(day, 2, 3, "")]
    header = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|ES"'
    return lines(header, *rows[:2], *blank, *rows[2:]), {}


def entsoe_oldest(day, hours):
    rows = (
        f"{day:%d.%m.%Y} {hour:02}:00 - 01.01.2025 00:00,{n}.0 EUR" for n, hour in enumerate(hours)
    )
    return lines("MTU (CET),Day-ahead Price", *rows), {}


def portal(day, hours):
    times = pd.date_range(day, periods=len(hours), freq="h", tz="Europe/Rome")
    rows = (f"{t:%Y-%m-%d %H:%M:%S}{' DST' if t.dst() else ''},{n}" for n, t in enumerate(times))
    return lines("Period,Price (EUR/MWhe)", *rows), {"timezone": "Europe/Rome"}


def entsoe_new(day, hours):
    times = pd.date_range(day, periods=len(hours), freq="h", tz="Europe/Berlin")
    rows = (
        f"{t:%d/%m/%Y %H:%M:%S}{f' ({t:%Z})' * (t.hour in (2, 3))} - 01/01/2025 00:00:00,"
        f"BZN|DE-LU,Sequence {sequence},{n + 99 * (sequence - 1)}"
        for n, t in enumerate(times)
        for sequence in (2, 1)
    )
    return lines("MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh)", *rows), {}


def esios(day, hours):
    times = pd.date_range(day, periods=len(hours), freq="h", tz="Europe/Madrid")
    rows = (
        f"600;Precio mercado SPOT Diario;1;{place};{n + extra};{t.isoformat()}"
        for n, t in enumerate(times)
        for place, extra in (("Francia", 99), ("España", 0))
    )
    return lines("id;name;geoid;geoname;value;datetime", *rows), {"column": "ES"}


def cnmc(day, hours):
    rows = (f"ES01;{day:%d/%m/%Y};{n + 1};{n},000;R" for n in range(len(hours)))
    return lines("CUPS;Fecha;Hora;Consumo_kWh;Metodo_obtencion", *rows), {}


def datadis(day, hours):
    rows = (f'"ES01";"{day:%Y/%m/%d}";"{h + 1:02}:00";"{n},000";;' for n, h in enumerate(hours))
    return lines("cups;fecha;hora;consumo_kWh;metodoObtencion;energiaVertida_kWh", *rows), {}


def i_de(day, hours):
    ends = pd.date_range(day, periods=len(hours) + 1, freq="h", tz="Europe/Madrid")[1:]
    rows = (f"ES01;{t:%Y/%m/%d %H:%M};{1000 * n};0" for n, t in enumerate(ends))
    return lines("CUPS;FECHA-HORA;CONSUMO Wh;GENERACION Wh", *rows), {}


def e_distribuzione(day, hours):
    edges = pd.date_range(day, periods=97, freq="15min").strftime("%H:%M")
    header = ";".join(["Giorno", *(f"{edges[q]}-{edges[q + 1]}" for q in range(96))])
    numbered = list(enumerate(hours))
    rows = []
    for part in [numbered[:3], numbered[3:]] if len(hours) == 25 else [numbered]:
        kwh = {hour: n / 4 for n, hour in part}
        cells = (f'"{kwh.get(q // 4, 0)}";'.replace(".", ",") for q in range(96))
        rows.append(f'"{day:%d/%m/%Y}";' + "".join(cells))
    return lines(header, *rows), {}


LOCAL_DAYS = [
    gme, gme_quarters, omie, omie_quarters, entsoe_oldest, entsoe_old, entsoe_new, esios, cnmc,
    datadis, i_de, e_distribuzione, portal,
]  # fmt: skip


@pytest.mark.parametrize(("day", "first", "hours"), [SHORT, LONG], ids=["23 hours", "25 hours"])
@pytest.mark.parametrize("layout", LOCAL_DAYS)
def test_days_when_clocks_change(read, layout, day, first, hours):
    content, settings = layout(day, hours)
    values = read(content, **settings)
    assert values.index.equals(utc(first, len(hours)))
    assert list(values) == list(range(len(hours)))


def test_a_meter_that_skips_a_number_in_spring_and_adds_one_in_autumn(read):
    rows = [f"ES01;31/03/2024;{hour + 1};1;R" for hour in SHORT[2]]
    values = read(cnmc(LONG[0], LONG[2])[0] + lines(*rows)).dropna()
    assert values.index.equals(utc(SHORT[1], 23).append(utc(LONG[1], 25)))


def test_the_canaries_override_madrid(read):
    content, _ = cnmc(pd.Timestamp("2024-01-15"), range(24))
    assert read(content, timezone="Atlantic/Canary").index[0] == pd.Timestamp("2024-01-15T00:00Z")


def test_ausgrid(read):
    ends = [f"{half // 2 % 24}:{half % 2 * 30:02}" for half in range(1, 49)]
    header = [
        "Customer",
        "Generator Capacity",
        "Consumption Category",
        "date",
        *ends,
        "Row Quality",
    ]
    rows = (
        f"{customer},2,{meter},{day}/07/2012," + ",".join([str(kwh * customer)] + ["0"] * 47) + ","
        for customer in (1, 2)
        for day in (1, 2)
        for meter, kwh in (("GC", 0.5), ("CL", 0.25), ("GG", 0.125))
    )
    content = lines("Solar home data,,,", ",".join(header), *rows)
    for column, value in (None, 0.125), ("GC", 1), ("GC+CL", 1.5):
        values = read(content, location="2", column=column)
        assert values.index.equals(utc("2012-06-30 14:00", 48))
        assert (values.iloc[0], values.sum()) == (value, 2 * value)


def test_a_reply_that_only_describes_its_columns_is_refused(read):
    hours = [{"time": {"description": "Date"}, "G(h)": {"units": "W/m2"}}] * 3
    with pytest.raises(InputError, match="not an hourly reply"):
        read(json.dumps({"inputs": {"location": {}}, "outputs": {"tmy_hourly": hours}}))
