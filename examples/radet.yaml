# Radet 2023: one home's production and load, drawn together, on SYNTHETIC data.
name: radet
year: 2025
timezone: Europe/Rome
scenarios: 300
generator: {method: markov, clusters: 10, state: medoid, next_day: matrix}
train_years: [2023, 2024]
sites:
  - name: home
    latitude: 43.44
    longitude: 11.89
    kwp: 3
    history: {file: ../demo/production.csv, column: CENTER NORTH, unit: kW/kWp, stamps: start}
    load: {file: ../demo/homes.csv, column: flat1, unit: kWh, stamps: start}
