# Seven plants that sell their energy (the sites of De Bettin 2025, Table 1), and a village that
# shares its own. The weather, the prices and the village are SYNTHETIC.
name: Seven plants and a village
year: 2025
timezone: Europe/Rome
scenarios: 500
defaults:
  kwp: 50
  history: {file: production.csv, unit: kW/kWp, stamps: start}
  labels: {owner: investor}
group_by: owner
sites:
  - {name: NORTH, latitude: 45.67541, longitude: 12.275577, zone: NORD, region: Veneto}
  - {name: CENTER NORTH, latitude: 43.443115, longitude: 11.885566, zone: CNOR, region: Toscana}
  - {name: CENTER SOUTH, latitude: 42.344274, longitude: 13.405452, zone: CSUD, region: Abruzzo}
  - {name: SOUTH, latitude: 40.836071, longitude: 17.35847, zone: SUD, region: Puglia}
  - {name: SICILY, latitude: 37.897836, longitude: 13.560399, zone: SICI, region: Sicilia}
  - {name: CAL, latitude: 39.364244, longitude: 16.03256, zone: CALA, region: Calabria}
  - {name: SARD, latitude: 39.25636, longitude: 8.947062, zone: SARD, region: Sardegna}
  - name: school roof
    latitude: 43.443115
    longitude: 11.885566
    zone: CNOR
    region: Toscana
    labels: {owner: village}
    kwp: 90
    commissioned: 2024-09-01
    history: {column: CENTER NORTH}
    battery: {kwh: 60, dispatch: community}   # keeps noon's surplus for the neighbours' evening
communities:
  - name: village
    scheme: italy
    retail_price_eur_mwh: 250
    members:
      - {name: school, kind: public, site: school roof, load: {standard: g1, annual_kwh: 30000}}
      - {name: bakery, kind: business, load: {standard: g5, annual_kwh: 40000}}
      - {name: shops, kind: business, count: 4, load: {standard: g4, annual_kwh: 9000}}
      - {name: homes, kind: household, count: 40, load: {standard: h25, annual_kwh: 2400}}
    split: shapley-after-excess
market:
  prices: {file: prices.csv, unit: EUR/MWh, stamps: start}
  years: [2023, 2024]
  discount_rate: 0.01
quanto:
  - name: summer
    start: 2025-06-01
    end: 2025-08-31
    location: total
    energy_quantiles: [0.5, 0.9]
    price_quantiles: [0.5, 0.9]
finance:
  capex_eur_kwp: 1200
