# Villalonga 2024: flats share a roof under RD 244/2019. The data are SYNTHETIC, and one
# made-up price stands for both the energy and the surplus.
name: villalonga
year: 2024
timezone: Europe/Madrid
scenarios: 100
sites:
  - name: building
    latitude: 39.26
    longitude: 8.95
    kwp: 10
    history: {file: ../demo/production.csv, column: SARD, unit: kW/kWp, stamps: start}
    community:
      scheme: spain
      rates: paper
      members:
        - {name: flat1, contracted_kw: 3.3}
        - {name: flat2, contracted_kw: 5.5}
        - {name: flat3, contracted_kw: 4.6}
        - {name: flat4, contracted_kw: 3.3}
        - {name: flat5, contracted_kw: 6.9}
        - {name: flat6, contracted_kw: 4.6}
      loads: {file: ../demo/homes.csv, unit: kWh, stamps: start}
      energy_price: {file: ../demo/prices.csv, column: SARD, unit: EUR/MWh, stamps: start}
      surplus_price: {file: ../demo/prices.csv, column: SARD, unit: EUR/MWh, stamps: start}
      methods: [default, optimal, swarm, hourly, ideal]
finance:
  sweep: {kwp: [5, 15, 20], price_growth: [-0.03, 0.03]}
