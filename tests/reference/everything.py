"""A synthetic study that asks for every table, column and variable that dsim can write."""

import pandas as pd

from dsim import synthetic
from tests.io.samples import pvgis_csv
from tests.support import PLACES

STUDY = """
name: everything
year: 2025
timezone: Europe/Rome
scenarios: 20
store_weather: true
group_by: zone
defaults:
  zone: NORD
  region: Piemonte
  latitude: 44.7
  longitude: 8.0
  history: Alba.csv
sites:
  - name: farm
    kwp: 100
    inverter_kw: 70
    export_limit_kw: 60
    zone: SICI
    tmy: tmy.csv
    battery: {kwh: 50}
    contract: {kind: pay-as-produced, price_eur_mwh: 70, share: 0.5}
    load: {file: homes.csv, column: flat1, unit: kWh, scale: 20, draw: true}
    heat: {file: homes.csv, column: flat2, unit: kWh, draw: true}
  - {name: barn, plants: [{name: first, kwp: 2}, {name: later, kwp: 3, commissioned: 2027-01-01}]}
  - {name: school, kwp: 10, grant_share: 0.2}
  - {name: field, kwp: 5, latitude: 45.8, longitude: 9.1, history: Como.csv}
  - name: flats
    kwp: 5
    community:
      scheme: spain
      cau: ES0000000000000000TT0FA000
      surplus: pooled
      methods: [default, ideal]
      members:
        - {name: flat1, contracted_kw: 3, cups: ES0000000000000001TR0F}
        - {name: flat2, contracted_kw: 5, cups: ES0000000000000002TW}
      loads: {file: homes.csv, unit: kWh}
      energy_price: {file: prices.csv, column: NORD, unit: EUR/MWh}
      surplus_price: {file: prices.csv, column: SICI, unit: EUR/MWh}
communities:
  - name: village
    scheme: italy
    one_building: true
    gse_fee: true
    ritiro_dedicato: true
    running_costs_eur_year: 100
    members:
      - {name: school, kind: public, site: school,
         load: {file: homes.csv, column: flat3, unit: kWh, scale: 3, draw: true}}
      - {name: field, kind: business, site: field}
      - {name: homes, kind: household, count: 3, load: {standard: h25, annual_kwh: 2400}}
market:
  prices: {file: prices.csv, unit: EUR/MWh}
quanto:
  - {name: summer, start: 2025-07-01, end: 2025-09-30, energy_quantiles: [0.5],
     price_quantiles: [0.5]}
finance:
  lifetimes: 50
  sweep: {rank_by: payers}
  retail_price_eur_mwh: 250
  replacements: [{year: 13, cost_eur_kwp: 80}]
  tax: {rate: 0.2}
  buyer_return: 0.06
  loan: {years: 10, scope: portfolio, fee_share: 0.01, reserve_months: 6}
cases:
  dear: {finance.opex_eur_kwp_year: 25}
"""


def write(folder):
    """Add the study, and histories with weather in PVGIS's layout, to the small study's files."""
    time = synthetic.hours(2022, 2024)
    for name, power in synthetic.production(PLACES, time)[["Alba", "Como"]].items():
        day = power.rolling(24, min_periods=1).mean()
        table = pd.DataFrame({"P": 1000 * power, "G(i)": 1150 * power, "T2m": 5 + 60 * day})
        table = table.assign(WS10m=1 + 9 * day).set_axis(time.strftime("%Y%m%d:%H30"))
        header = "Nominal power of the PV system (c-Si) (kWp):\t1.0\n"
        rows = table.to_csv(index_label="time", float_format="%.2f")
        (folder / f"{name}.csv").write_text(header + rows)
    (folder / "tmy.csv").write_text(pvgis_csv())
    (folder / "everything.yaml").write_text(STUDY)
    return folder / "everything.yaml"
