# A dsim study. Paths are relative to this file. Check it with "dsim check", run it with "dsim run".
name: my-plant
year: 2027                  # the year to simulate
timezone: Europe/Rome       # months, tariffs and loads follow this clock
scenarios: 1000
seed: 1

# multiscale (the default), fokker-planck, var, markov, roulette or history
generator: {method: multiscale}

sites:
  - name: roof
    kwp: 50
    # An hourly PVGIS download, whose header gives the place, the tilt and the plant size.
    history: {file: pvgis.csv}

    # Other files need the place, and whatever they leave open:
    # latitude: 45.07
    # longitude: 7.68
    # history: {file: inverter.csv, column: Energy, unit: Wh, kwp: 5, timezone: Europe/Rome}
    # With a place, a tilt and an azimuth (180 is south), dsim downloads the history itself:
    # history: pvgis

    # A load gives own use: meter readings, or a standard profile.
    # load: {file: meter.csv}
    # load: {standard: h25, annual_kwh: 150000}
    # Several loads add up. Several roofs go under "plants", each with a name, kwp and history.
    # loads:
    #   - {name: shop, file: meter.csv}
    #   - {name: heating, standard: heat-pump, annual_kwh: 20000}

    # zone: NORD            # the column of the price file
    # region: Piemonte      # for the Italian premium
    # community: {scheme: italy}
    # battery: {kwh: 50, dispatch: self-consumption}
    # contract: {kind: pay-as-produced, price_eur_mwh: 70, share: 0.8, years: 10}

# Years to hold back, to see how the ensemble does on weather that it has not seen.
# test_years: [2018, 2019]

# Prices give revenue.
# market:
#   prices: {file: prices.csv, unit: EUR/MWh}
#   years: [2022, 2023]     # calibration years
#   level: 95               # your forward price for the year, EUR/MWh
#   discount_rate: 0.03

# quanto:
#   - name: summer
#     start: 2027-07-01
#     end: 2027-09-30
#     energy_quantiles: [0.25, 0.5]
#     price_quantiles: [0.25, 0.5]
#     notional: 1           # quanto.csv also gives the notional that hedges best

# finance:
#   capex_eur_kwp: 900
#   opex_eur_kwp_year: 15
#   discount_rate: 0.04
#   retail_price_eur_mwh: 220   # what energy used on site saves
#   loan: {rate: 0.05, years: 15, cover: 1.3}
