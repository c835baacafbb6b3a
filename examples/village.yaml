# An Italian village shares three plants' energy. The data are SYNTHETIC, and so is the village.
name: village
year: 2025
timezone: Europe/Rome
scenarios: 200
defaults:
  latitude: 43.44
  longitude: 11.89
  zone: CNOR
  region: Toscana
  history: {file: ../demo/production.csv, column: CENTER NORTH, unit: kW/kWp, stamps: start}
sites:
  - {name: school roof, kwp: 40, commissioned: 2024-03-01, grant_share: 0.4}
  - {name: field, kwp: 80, commissioned: 2024-06-01}
  - {name: farm roof, kwp: 6, commissioned: 2024-09-01}
communities:
  - name: village
    scheme: italy
    retail_price_eur_mwh: 250
    members:
      - {name: school, kind: public, site: school roof, load: {standard: g1, annual_kwh: 30000}}
      - {name: cooperative, kind: business, site: field}
      - name: farmhouse
        kind: household
        site: farm roof
        load: {file: ../demo/homes.csv, column: flat2, unit: kWh, draw: true, stamps: start}
      - {name: bakery, kind: business, load: {standard: g5, annual_kwh: 40000}}
      - {name: homes, kind: household, count: 80, load: {standard: h25, annual_kwh: 2400}}
    split: pots
    pots: {producers: 0.45, consumers: 0.45, community: 0.05, social_fund: 0.05}
    gse_fee: true
    running_costs_eur_year: 600
market:
  prices: {file: ../demo/prices.csv, unit: EUR/MWh, stamps: start}
  years: [2023, 2024]
finance:
  capex_eur_kwp: 1200
