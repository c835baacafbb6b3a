# De Bettin 2025, Table 1, on histories that dsim downloads from PVGIS. The paper's databases are
# no longer served, and its loads came from GSE, so the figures will differ from its tables.
name: seven-sites
year: 2025
timezone: Europe/Rome
scenarios: 10000
train_years: [2005, 2016]
test_years: [2017, 2020]
defaults:
  kwp: 50
  tilt: 30
  azimuth: 180
  history: {file: pvgis, years: [2005, 2020]}
  load: {standard: h25, annual_kwh: 200000}
sites:
  - {name: NORTH, latitude: 45.67541, longitude: 12.275577}
  - {name: CENTER NORTH, latitude: 43.443115, longitude: 11.885566}
  - {name: CENTER SOUTH, latitude: 42.344274, longitude: 13.405452}
  - {name: SOUTH, latitude: 40.836071, longitude: 17.35847}
  - {name: SICILY, latitude: 37.897836, longitude: 13.560399}
  - {name: CAL, latitude: 39.364244, longitude: 16.03256}
  - {name: SARD, latitude: 39.25636, longitude: 8.947062}
