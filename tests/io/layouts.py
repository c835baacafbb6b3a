"""Made-up values in the layouts of real exports, for the round trips and the fuzz.

Each writer takes kWh by the UTC start of steps that cover whole local days, and returns the
file's content with the settings that it needs.
"""

import io
import json

import numpy as np
import pandas as pd

from tests.io.samples import lines

DAYS = ["2019-03-30", "2019-10-26", "2020-02-28", "2019-06-14", "2019-12-30"]


def energy(first_day, zone, minutes, seed=0, days=3):
    start = pd.Timestamp(first_day)
    edges = (day.tz_localize(zone) for day in (start, start + pd.Timedelta(days=days)))
    times = pd.date_range(*edges, freq=f"{minutes}min", inclusive="left", unit="ns")
    return pd.Series(np.random.default_rng(seed).integers(1, 900, len(times)) / 250, times)


def _step(kwh):
    return kwh.index[1] - kwh.index[0]


def _kw(kwh):
    return kwh * (pd.Timedelta("1h") / _step(kwh))


def _comma(value):
    return f"{value:.3f}".replace(".", ",")


def _days(kwh):
    return [(pd.Timestamp(day), values) for day, values in kwh.groupby(kwh.index.date)]


def _workbook(**sheets):
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(writer, sheet_name=name, index=False, header=False)
    return book.getvalue()


def _zone(kwh):
    return {"timezone": str(kwh.index.tz)}


def units_under_names(kwh):
    rows = (f"{t.isoformat()},7,{v:.3f}" for t, v in _kw(kwh).items())
    header = "Date (GMT+1),Wind,Site", ",Power (MW),Power (kW)"
    return lines("Terms of use apply,,", *header, *rows), {"column": "Site"}


def sma(kwh):
    header = [
        "sep=;", "Version CSV1|Tool SE|Delimiter semicolon|Decimalpoint comma", "",
        ";SN: 1;SN: 1;SN: 2;SN: 2", ";SB 4000;SB 4000;SB 4000;SB 4000", ";1001;1001;1002;1002",
        ";Voltage;Power;Voltage;Power", ";Analog;Analog;Analog;Analog",
        "dd.MM.yyyy HH:mm:ss;[V];kW;[V];kW",
    ]  # fmt: skip
    rows = (f"{t:%d.%m.%Y %H:%M:%S};231;0,5;232;{_comma(v)}" for t, v in _kw(kwh).items())
    return lines(*header, *rows), {"column": "1002 Power", **_zone(kwh)}


def merged_headings(kwh):
    rows = (f"{t.isoformat()},1,2,3,{v}" for t, v in kwh.items())
    header = ",North,,South,", "time,PV (kWh),Load (kWh),PV (kWh),Load (kWh)"
    return lines(*header, *rows), {"column": "South Load"}


def repeated_headings(kwh):
    rows = (f"{t.isoformat()};9;ok;{v};ok" for t, v in kwh.items())
    return lines("time;kWh;state;kWh;state", *rows), {"column": "4"}


def e_redes(kwh):
    ends = _kw(kwh).shift(freq=_step(kwh))
    titles = [["CPE", "PT00"], ["Data de Início", "2019-01-13"], ["Data de Fim", "2020-03-14"], []]
    header = ["Contador", "Data", "Hora", "Consumo registado (kW)", "Estado"]
    header += ["Injeção registada (kW)", "Estado"]
    rows = [["01", f"{t:%Y/%m/%d}", f"{t:%H:%M}", v, "Real", 0, "Real"] for t, v in ends.items()]
    return _workbook(Leituras=[*titles, header, *rows]), {}


def dated_titles(kwh):
    rows = (f"m1;{t.isoformat()};{v}" for t, v in kwh.items())
    return lines("From;2019-01-13", "To;2020-03-14", "", "meter;time;kWh", *rows), {}


def hour_ranges(kwh):
    hourly = kwh.resample("h").sum()
    rows = (f"{t:%Y-%m-%d},{t:%H}\xa0-\xa0{(t.hour + 1) % 24:02},{v}" for t, v in hourly.items())
    return lines("Date,Hours,kWh", *rows), _zone(kwh)


def to_before_from(kwh):
    rows = (f"{t:%d.%m.%Y};{t + _step(kwh):%H:%M};{t:%H:%M};{v}" for t, v in kwh.items())
    return lines("Datum;bis;von;Verbrauch (kWh)", *rows), {"date_order": "dmy", **_zone(kwh)}


def periods_across(kwh):
    per_day = pd.Timedelta("25h") // _step(kwh)
    rows = [[f"{day:%Y-%m-%d}", *map(str, values)] for day, values in _days(kwh)]
    header = ["date", *(f"P{number + 1}" for number in range(per_day))]
    return lines(*map(";".join, [header, *rows])), {"unit": "kWh", "decimal": ".", **_zone(kwh)}


def fluvius(kwh):
    rows = (
        f'{t:%d-%m-%Y;%H:%M:%S};{t + _step(kwh):%d-%m-%Y;%H:%M:%S};="5414";1SAG{t.day};'
        f"{way} {'Dag' if 7 <= t.hour < 22 else 'Nacht'};{volume};kWh;Uitgelezen"
        for t, v in kwh.items()
        for way, volume in (("Afname", _comma(v)), ("Injectie", "0,500"))
    )
    header = "Van datum;Van tijdstip;Tot datum;Tot tijdstip;EAN;Meter;Register;Volume;Eenheid;"
    return lines(header + "Validatiestatus", *rows), {}


def tariff_registers(kwh):
    rows = (
        f"{t:%Y-%m-%d %H:%M},{register},{value},{unit}"
        for t, v in kwh.items()
        for register, value, unit in (
            ("Import T1", v / 4, "kWh"), ("Import T2", 3 * v / 4, "kWh"),
            ("Export", 1, "kWh"), ("Import reactive", 2, "kVArh"),
        )
    )  # fmt: skip
    return lines("start,register,value,unit", *rows), _zone(kwh)


def enedis(kwh):
    rows = (f"{(t + _step(kwh)).isoformat()};{1000 * v:.0f}" for t, v in _kw(kwh).items())
    title = "Identifiant PRM;Date de debut;Grandeur metier;Unite", "01;30/01/2019;Consommation;W"
    return lines(*title, "Horodate;Valeur", *rows), {}


def sheets(kwh):
    pages = {
        f"Day{day:%d}": [["time", "kWh"], *([t.isoformat(), v] for t, v in values.items())]
        for day, values in _days(kwh)
    }
    return _workbook(Cover=[["A list"]], **pages), {"sheet": list(pages)}


def units_in_cells(kwh):
    cells = (f"{v:.3f} kWh" if v >= 1 else f"{1000 * v:.0f} Wh" for v in kwh)
    return lines("time,used", *map("{},{}".format, kwh.index, cells)), {}


def stray_stamps(kwh):
    rows = [f"{t.isoformat()},{v}" for t, v in kwh.items()]
    rows.insert(30, f"{(kwh.index[29] + pd.Timedelta('194s')).isoformat()},55")
    rows.insert(9, "1970-01-01T00:00:00+00:00,66")
    return lines("time,kWh", *rows), {}


def false_offset(kwh):
    rows = (f"{t:%Y-%m-%d %H:%M}+01:00,{v}" for t, v in kwh.items())
    return lines("time,kWh", *rows), {"offsets": "ignore", **_zone(kwh)}


def day_counter(kwh):
    total = kwh.groupby(kwh.index.date).cumsum()
    rows = (
        f"{(t + _step(kwh)).isoformat()}\t{1000 * kw:.0f}\t{so_far:.2f}"
        for t, kw, so_far in zip(kwh.index, _kw(kwh), total, strict=True)
    )
    return lines("time\tPower [W]\tToday [kWh]", *rows), {"column": "Power"}


def datadis_json(kwh):
    records = [
        {"cups": "ES01", "date": f"{t:%Y/%m/%d}", "time": f"{t.hour + 1:02}:00",
         "consumptionKWh": v, "obtainMethod": "Real", "surplusEnergyKWh": None}
        for t, v in kwh.resample("h").sum().items()
    ]  # fmt: skip
    return json.dumps(records, indent=1), {}


def portal_json(kwh):
    def meter(kind, scale):
        values = [{"date": f"{t:%Y-%m-%d %H:%M:%S}", "value": scale * v} for t, v in kwh.items()]
        return {"type": kind, "values": values}

    meters = [meter("Production", 7), meter("Consumption", 1000)]
    reply = {"energyDetails": {"timeUnit": "QUARTER", "unit": "Wh", "meters": meters}}
    return json.dumps(reply), {"column": "Consumption", **_zone(kwh)}


def json_lines(kwh):
    ends = (kwh.index + _step(kwh)).asi8 // 10**9
    records = ({"end_at": int(t), "ac": {"wh": 1000 * v}} for t, v in zip(ends, kwh, strict=True))
    return lines(*map(json.dumps, records)), {"unit": "Wh"}


ANYWHERE = [
    units_under_names, sma, merged_headings, repeated_headings, dated_titles, hour_ranges,
    to_before_from, periods_across, tariff_registers, sheets, units_in_cells, stray_stamps,
    false_offset, day_counter, portal_json, json_lines,
]  # fmt: skip
ZONES = dict.fromkeys(ANYWHERE, "Europe/Rome") | {
    e_redes: "Europe/Lisbon",
    fluvius: "Europe/Brussels",
    enedis: "Europe/Paris",
    datadis_json: "Europe/Madrid",
}


def epw(ghi, years=None, minutes=(60,), place="Town,-,ITA,Made up,1,41.9,12.5,1.0,20"):
    """Irradiance by the start of steps in standard time, under a preamble of the usual kind."""
    preamble = [
        f"LOCATION,{place}",
        "DESIGN CONDITIONS,1,Made up,,Heating," + ",".join(["1.5"] * 60),
        "TYPICAL/EXTREME PERIODS,1,Summer,Typical,8/ 3,8/ 9",
        "GROUND TEMPERATURES,1,.5,,,," + ",".join(["9.5"] * 36),
        "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0",
        'COMMENTS 1,"Made up; with a quote that never closes',
        "COMMENTS 2,2019-01-01",
        f"DATA PERIODS,1,{len(minutes)},Data,Sunday, 1/ 1,12/31",
    ]
    rows = (
        f"{years(t) if years else t.year},{t.month},{t.day},{t.hour + 1},"
        f"{minutes[t.minute * len(minutes) // 60]},?9?9,15.5,9,70,100100,0,1415,288,{v},9999,9999,"
        "0,0,0,0,340,3.5,6,6,20,420,9,999999999,0,0.05,0,88,0,0,0"
        for t, v in ghi.items()
    )
    return lines(*preamble, *rows)


def tmy3(ghi):
    header = "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),GHI source,Dry-bulb (C)"
    rows = (f"{t:%m/%d/%Y},{t.hour + 1:02}:00,0,{v},1,12.5" for t, v in ghi.items())
    return lines('000001,"MADE UP",XX,1.0,41.900,12.500,20', header, *rows)


def pvwatts(watts, place=("Latitude (DD),41.9", "Longitude (DD),12.5")):
    titles = "PVWatts Hourly PV Performance Data", *place, "DC System Size (kW),4", ",Jan,0", ""
    header = "Month,Day,Hour,Plane of Array Irradiance (kW/m2),AC System Output (W)"
    rows = (f"{t.month},{t.day},{t.hour},{v / 3.4:.1f},{v:.1f}" for t, v in watts.items())
    return lines(*titles, header, *rows, "Totals, , ,1,2")


def omie_summary(prices, unit="EUR/MWh"):
    """One local day of prices, by the hour or the quarter-hour."""
    count, day = len(prices), f"{prices.index[0]:%d/%m/%Y}"
    periods = [f"H{n // 4 + 1}Q{n % 4 + 1}" if count > 25 else str(n + 1) for n in range(count)]
    return lines(
        f"OMIE - Mercado de electricidad;Fecha Emisión :01/01/2019 - 13:00;;{day};Precio;;;;",
        "",
        ";".join(["", *periods, ""]),
        ";".join([f"Precio marginal en el sistema español ({unit})", *map(_comma, prices), ""]),
        ";".join([f"Precio marginal en el sistema portugués ({unit})", *["  1,00"] * count, ""]),
        ";".join(["Energía total de compra sistema español (MWh)", *["21.500,5"] * count, ""]),
        ";" * count,
    )


def nem12(channels, meter="6001000001", unit="KWH"):
    """Energy by channel, on a clock without summer time."""
    rows = []
    for name, kwh in channels.items():
        rows.append(f"200,{meter},E1B1,1,{name},N1,77,{unit},{_step(kwh).seconds // 60},")
        rows += [
            f"300,{day:%Y%m%d},{','.join(map(str, x))},A,,,20200101000000," for day, x in _days(kwh)
        ]
    return lines("100,NEM12,202001010000,FROM,TO", *rows, "900")
