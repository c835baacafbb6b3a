# De Bettin 2025 as published, at two of its sites, on SYNTHETIC data.
name: debettin
year: 2025
timezone: Europe/Rome
scenarios: 500
generator: {method: fokker-planck, coupling: independent}
train_years: [2013, 2020]
test_years: [2021, 2024]
defaults:
  kwp: 50
  history: {file: ../demo/production.csv, unit: kW/kWp, stamps: start}
  load: {standard: h25, annual_kwh: 200000}
  community: {scheme: italy, flat_tariff_eur_mwh: 110}
sites:
  - {name: NORTH, latitude: 45.67541, longitude: 12.275577}
  - {name: SICILY, latitude: 37.897836, longitude: 13.560399}
