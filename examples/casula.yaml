# Casula 2020 as published, on SYNTHETIC weather and prices.
name: casula
year: 2025
timezone: Europe/Rome
scenarios: 500
generator: {method: var}
store_weather: true
sites:
  - name: Sardinia
    latitude: 39.26
    longitude: 8.95
    kwp: 1000
    zone: SARD
    history: {file: ../demo/weather.csv, stamps: start}
    pv: {losses: 0}
market:
  prices: {file: ../demo/prices.csv, unit: EUR/MWh, stamps: start}
  model: var
  years: [2024, 2024]
  discount_rate: 0.01
quanto:
  - name: year
    start: 2025-01-01
    end: 2025-12-31
    energy_quantiles: [0.1, 0.5, 0.9]
    price_quantiles: [0.1, 0.5, 0.9]
