"""`market.model: var`: N-PIT prices joined to K by a VAR(2) (Casula 2020, sections 3.4–3.5).

Beside the `var` generator, a zone's first site runs the whole VAR. Any other generator has
drawn its weather already, so the price follows that site's K and does not act back on it.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from dsim.analysis.dependence import mixing_matrix, pairwise_correlation
from dsim.common.arrays import Floats, kernel, unpack
from dsim.common.streams import BLOCK, normals, stream
from dsim.generators.base import BlockDraws
from dsim.generators.var import processes
from dsim.generators.var.cloudiness import fit_cloudiness, is_daylight, weather_terms
from dsim.generators.var.processes import BURN_IN_HOURS, lagged, regress
from dsim.market.base import (
    SCORE_GRID,
    BlockPrices,
    MarketHistory,
    PriceModel,
    PriceSampler,
    normal_scores,
    price_at,
    quantiles,
)
from dsim.pv.sun import SolarCalendar

_TWO_LAGS = range(1, 3)


def fit(history: MarketHistory) -> xr.Dataset:
    zones = range(history.prices.shape[1])
    powers = [
        history.sites[history.solar_sites(zone)[0]].hours["capacity_factor"] for zone in zones
    ]
    is_wanted = history.settings.joint is not False
    joint = is_wanted and all(map(history.shares_calibration, zones, powers))
    fits, residuals = zip(*(_fit_zone(history, zone, joint) for zone in zones), strict=True)
    model = xr.concat(list[xr.Dataset](fits), "zone")
    mixing = mixing_matrix(pairwise_correlation(np.array(residuals))[0])
    model["price_mixing"] = (("zone", "price_source"), mixing)
    if "link_sd" in model:
        # The generator reads these by site, with NaN at the sites that lead no zone.
        model["link_mixing"] = model.price_mixing
        zone_of_site = xr.DataArray(history.zone_of_site, dims="location")
        leads = np.isin(np.arange(len(history.sites)), model.price_site)
        for name in [name for name in model.data_vars if str(name).startswith("link_")]:
            model[name] = model[name][zone_of_site].where(xr.DataArray(leads, dims="location"))
    note = (
        "The var price model has almost no slow risk: its yearly mean hardly varies, so income "
        "looks safer than it is. The default model carries that risk."
    )
    apart = [history.independence_note(list(history.prices))] if is_wanted and not joint else []
    return model.assign_attrs(notes=[note, *apart])


def _fit_zone(history: MarketHistory, zone: int, joint: bool) -> tuple[xr.Dataset, Floats]:
    prices, settings = history.calibration.iloc[:, zone], history.settings
    periods = _periods(settings.harmonics, whole_year=history.calibration.count().min() > 8000)
    scores = normal_scores(prices)
    # The paper's t counts hours, so its sines keep to the sun when the clocks change.
    terms = processes.sines(prices.index, periods)
    seasonal = processes.fit_seasonal(scores, terms)
    anomaly = scores - terms @ seasonal

    what = f"the prices of {prices.name}"
    if joint:
        dynamics, link = _fit_jointly(history, zone, anomaly, what)
    else:
        dynamics, link = processes.fit_autoregression(anomaly, 2, what)[0], xr.Dataset()
    table = quantiles(prices, ndtr(SCORE_GRID))
    shape = processes.sines(history.year.time, periods) @ seasonal
    return link.assign(
        price_seasonal=("price_term", seasonal),
        price_shape=("step", shape.astype(np.float32)),
        price_table=("price_score", table, {"units": "EUR/MWh"}),
        price_ar=("price_lag", dynamics.coefficients[:2]),
        price_ar_error=("price_lag", dynamics.errors[:2]),
        price_noise_sd=dynamics.noise_sd,
    ), dynamics.residuals


def _periods(harmonics: int, whole_year: bool) -> list[float]:
    """The sines' periods [h]; one harmonic gives the paper's.

    Further harmonics exist to make the midday dip, which deepens in summer. So with them each
    daily wave swells and fades over the year, which is to add its two yearly side bands.
    """
    daily = processes.daily_periods(harmonics)
    sides = (1, -1) if harmonics > 1 and whole_year else ()
    bands = [1 / (1 / period + side / processes.YEAR) for period in daily for side in sides]
    return [*daily, *bands, processes.WEEK, processes.YEAR]


def _fit_jointly(
    history: MarketHistory, zone: int, price: Floats, what: str
) -> tuple[processes.Regression, xr.Dataset]:
    index = int(history.solar_sites(zone)[0])
    site, generator = history.sites[index], history.context.settings
    whole_var, correlated = generator.method == "var", history.settings.correlated_innovations
    if not whole_var:
        site = replace(site, hours=site.hours[["capacity_factor"]])
    harmonics = generator.harmonics if whole_var else 1
    cloudiness = fit_cloudiness(site, harmonics)
    cloud = cloudiness.anomaly.reindex(history.calibration.index).to_numpy()
    cloud = cloud - np.nanmean(cloud)

    # K is unseen at night. The VAR runs on through it, so the price equation is fitted with a
    # line from dusk to dawn; another generator's K just stops, so there it is 0.
    bridged = pd.Series(cloud).interpolate(limit=24, limit_area="inside")
    seen = np.nan_to_num(bridged.to_numpy() if whole_var else cloud)
    lags = range(0 if correlated and not whole_var else 1, 3)
    past_prices = lagged(price, _TWO_LAGS)
    price_fit = regress(price, np.hstack([past_prices, lagged(seen, lags)]))
    if not whole_var:
        noise = np.array([[price_fit.noise_sd**2]])
        processes.stationary_sd(price_fit.coefficients[:2, None, None], noise, what)
        envelope = SolarCalendar.of(history.year).spread(cloudiness.envelope, site.longitude)
        usual = 1 - weather_terms(history.year.time, harmonics) @ cloudiness.seasonal
        per_power = is_daylight(envelope) / np.maximum(envelope, 1e-6)
        return price_fit, xr.Dataset(
            {
                "price_site": index,
                "price_cloud_lags": ("cloud_lag", np.pad(price_fit.coefficients[2:], (lags[0], 0))),
                "price_usual_power": ("step", (usual * envelope).astype(np.float32)),
                "price_cloud_per_power": ("step", per_power.astype(np.float32)),
            }
        )

    cloud_fit = regress(cloud, np.hstack([past_prices, lagged(cloud, _TWO_LAGS)]))
    equations = np.array([cloud_fit.coefficients, price_fit.coefficients])
    by_lag = equations.reshape(2, 2, 2).transpose(2, 0, 1)[..., ::-1]
    residuals = np.array([cloud_fit.residuals, price_fit.residuals])
    rho = pairwise_correlation(residuals)[0][0, 1] * correlated
    root = np.array([[1, 0], [rho, np.sqrt(1 - rho**2)]])
    root *= [[cloud_fit.noise_sd], [price_fit.noise_sd]]
    sd = processes.stationary_sd(by_lag, root @ root.T, f"K and {what}")
    return price_fit, xr.Dataset(
        {
            "price_site": index,
            "link_coefficients": (("link_lag", "link_equation", "link_series"), by_lag),
            "link_noise": ("link_factor", root[np.tril_indices(2)]),
            "link_sd": sd[0],
        }
    )


def sampler(model: xr.Dataset, seed: int) -> PriceSampler:
    own = (str(name) for name in model.data_vars if str(name).startswith(("price_", "link_")))
    fitted = {name: model[name].to_numpy() for name in own}
    shape = (BURN_IN_HOURS + model.sizes["step"], BLOCK)

    def block(index: int, weather: BlockDraws) -> BlockPrices:
        if "link_sd" in fitted:
            return lambda zone: priced(zone, weather(fitted["price_site"][zone])["price_anomaly"])
        mixing = fitted["price_mixing"] * fitted["price_noise_sd"][:, None].astype(np.float32)
        sources = normals(stream(seed, "var price", index), (len(mixing), shape[0] * BLOCK))

        def prices(zone: int) -> Floats:
            noise = np.dot(mixing[zone], sources).reshape(shape)
            if "price_cloud_lags" in fitted:
                power = unpack(weather(fitted["price_site"][zone])["capacity_factor"])
                cloud = fitted["price_usual_power"][zone] - power
                cloud = (cloud * fitted["price_cloud_per_power"][zone]).T
                for lag, weight in enumerate(fitted["price_cloud_lags"][zone]):
                    noise[BURN_IN_HOURS + lag :] += np.float32(weight) * cloud[: len(cloud) - lag]
            paths = processes.autoregress(noise, fitted["price_ar"][zone])
            return priced(zone, processes.after_burn_in(paths))

        return prices

    def priced(zone: int, anomaly: Floats) -> Floats:
        return _to_prices(anomaly, fitted["price_shape"][zone], fitted["price_table"][zone])

    return block


@kernel
def _to_prices(anomaly: Floats, shape: Floats, table: Floats) -> Floats:
    prices = np.empty(anomaly.shape, np.float32)
    for scenario in range(len(prices)):
        for hour in range(len(shape)):
            prices[scenario, hour] = price_at(table, anomaly[scenario, hour] + shape[hour])
    return prices


MODEL = PriceModel(fit, sampler, options=("joint", "harmonics", "correlated_innovations"))
