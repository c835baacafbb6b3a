# Buonanno 2022: days of irradiance by roulette wheel, on SYNTHETIC data. Try "dsim days".
name: buonanno
year: 2025
timezone: Europe/Rome
scenarios: 200
generator: {method: roulette, regions: 7, quantity: irradiance}
sites:
  - {name: Sardinia, latitude: 39.26, longitude: 8.95, kwp: 10, history: ../demo/weather.csv}
