# The seven sites of De Bettin 2025, Table 1, on SYNTHETIC weather and prices.
name: demo (synthetic)
year: 2025
timezone: Europe/Rome
scenarios: 1000
sites: sites.csv
defaults:
  kwp: 50
  history: {file: production.csv, unit: kW/kWp, stamps: start}
  load: {standard: h25, annual_kwh: 200000}   # 100 households
  community: {scheme: italy}
market:
  prices: {file: prices.csv, unit: EUR/MWh, stamps: start}
  years: [2023, 2024]
  discount_rate: 0.01
quanto:
  - name: summer
    start: 2025-06-01
    end: 2025-08-31
    energy_quantiles: [0.1, 0.3, 0.5, 0.7, 0.9]
    price_quantiles: [0.1, 0.3, 0.5, 0.7, 0.9]
finance:
  capex_eur_kwp: 1200
  sweep: {kwp: [100, 150]}
