"""Size one site's solar plant and battery with PyPSA, over scenarios that dsim has exported.

    python examples/size_with_pypsa.py workshop-output/scenarios-pypsa.nc

One size must serve every scenario, while the battery runs in each as suits it best. The costs
below are for illustration: put in your own. docs/optimisers.md has the steps that lead here.
"""

import sys

import pypsa
import xarray as xr

# Yearly costs: the investment spread over its life with interest, and the upkeep.
SOLAR_EUR_MW_YEAR = 95_000
BATTERY_EUR_MWH_YEAR = 30_000
ROOF_MW = 0.4
BATTERY_HOURS = 4
ROUND_TRIP = 0.9
FEES_EUR_MWH = 130  # Network charges and taxes, paid on top of the market price when buying.
GRID_MW = 1.0


def network(data: xr.Dataset) -> pypsa.Network:
    """A site with a load, a grid connection, and a plant and a battery of unknown size."""
    site = data.generator.item()
    data = data.sel(generator=site, load=site)
    price = data.marginal_cost.sel(zone=data.price_zone).to_pandas()

    n = pypsa.Network()
    n.set_snapshots(data.indexes["snapshot"])
    n.add("Carrier", "AC")
    n.add("Bus", "site")
    n.add("Load", "load", bus="site")
    n.add("Generator", "buying", bus="site", p_nom=GRID_MW)
    n.add("Generator", "selling", bus="site", p_nom=GRID_MW, p_min_pu=-1, p_max_pu=0)
    n.add(
        "Generator",
        "solar",
        bus="site",
        p_nom_extendable=True,
        p_nom_max=ROOF_MW,
        capital_cost=SOLAR_EUR_MW_YEAR * data.share_of_year,
    )
    n.add(
        "StorageUnit",
        "battery",
        bus="site",
        p_nom_extendable=True,
        p_nom_max=GRID_MW,
        max_hours=BATTERY_HOURS,
        efficiency_store=ROUND_TRIP**0.5,
        efficiency_dispatch=ROUND_TRIP**0.5,
        cyclic_state_of_charge=True,
        capital_cost=BATTERY_EUR_MWH_YEAR * BATTERY_HOURS * data.share_of_year,
    )

    n.set_scenarios(data.weight.to_series())  # Only once every component is there.
    for scenario in n.scenarios:
        hours = data.sel(scenario=scenario)
        n.generators_t.p_max_pu[scenario, "solar"] = hours.p_max_pu.to_series()
        n.loads_t.p_set[scenario, "load"] = hours.p_set.to_series()
        n.generators_t.marginal_cost[scenario, "buying"] = price[scenario] + FEES_EUR_MWH
        n.generators_t.marginal_cost[scenario, "selling"] = price[scenario]
    return n


def solve(n: pypsa.Network) -> tuple[float, float, float]:
    """The best plant in kWp, the best battery in kWh, and the mean cost in EUR."""
    _, condition = n.optimize(
        solver_name="highs", log_to_console=False, include_objective_constant=False
    )
    if condition != "optimal":
        raise RuntimeError(f"The solver found no answer: {condition}.")
    scenario = n.scenarios[0]  # The sizes are the same in all.
    solar_mw = n.generators.p_nom_opt[scenario, "solar"]
    battery_mw = n.storage_units.p_nom_opt[scenario, "battery"]
    return 1000 * solar_mw, 1000 * battery_mw * BATTERY_HOURS, n.objective


if __name__ == "__main__":
    scenarios = xr.load_dataset(sys.argv[1])
    kwp, kwh, cost_eur = solve(network(scenarios))
    label = " (synthetic data)" if scenarios.synthetic == "true" else ""
    print(f"Build {kwp:.0f} kWp of solar and {kwh:.0f} kWh of battery{label}.")
    hours = scenarios.sizes["snapshot"]
    print(f"These {hours:,} hours then cost {cost_eur:,.0f} EUR on average, investment included.")
