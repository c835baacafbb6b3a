# A workshop that may buy solar panels and a battery, on SYNTHETIC data. See size_with_pypsa.py.
name: workshop
year: 2025
timezone: Europe/Rome
scenarios: 300
sites:
  - name: workshop
    latitude: 43.44
    longitude: 11.89
    zone: CNOR
    kwp: 100   # Any size will do: the optimiser reads production for each kWp.
    history: {file: ../demo/production.csv, column: CENTER NORTH, unit: kW/kWp, stamps: start}
    load: {standard: g25, annual_kwh: 400000}
market:
  prices: {file: ../demo/prices.csv, unit: EUR/MWh, stamps: start}
  years: [2023, 2024]
