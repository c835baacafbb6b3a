"""Irradiance in the plane of the array, air temperature and wind, to power."""

from typing import Literal, cast

import numpy as np
from pydantic import Field

from dsim.common.arrays import Floats
from dsim.common.settings import Settings

# Casula 2020, section 3.6: Koehl's mean heat-loss factors and Huld's c-Si coefficients.
FAIMAN_U0, FAIMAN_U1 = 26.9, 6.20
HULD_K = (-0.017237, -0.040465, -0.004702, 0.000149, 0.000170, 0.000005)

WIND_AT_2_M = (2 / 10) ** 0.2
"""Wind at the modules as a share of that at 10 m, by a power law for open country."""

BUILT_IN_NOCT_K = 18
"""How much hotter a module runs with no air behind it: SAM's figure for a gap under 13 mm."""


class PvModel(Settings):
    """A site's `pv` section: how weather becomes power where the history has no production."""

    model: Literal["huld", "noct"] = "huld"
    """`huld` counts heat, wind and weak light, as PVGIS does. `noct` is simpler, and counts heat
    alone."""
    losses: float = Field(default=0.14, ge=0, lt=1)
    """What is lost in cables, the inverter, dirt and the like [fraction]. It also goes into a
    download's request. It does not alter a file of production."""
    noct_c: float = Field(default=45, gt=20, lt=80)
    """For `noct`: the nominal operating cell temperature, from the panel's data sheet [°C].
    `mounting: building` raises the default to 63."""
    temperature_coefficient: float = Field(default=0.004, ge=0, lt=0.02)
    """For `noct`: the power lost for each degree that the cells are above 25 °C
    [fraction per °C]."""


def capacity_factor(
    irradiance: Floats, temperature: Floats, wind_speed: Floats, pv: PvModel
) -> Floats:
    """Power [kW/kWp] from in-plane irradiance [W/m²], air [°C] and wind at 10 m [m/s]."""
    if pv.model == "noct":
        power = noct_power(irradiance, temperature, pv.noct_c, pv.temperature_coefficient)
    else:
        power = huld_power(irradiance, temperature, wind_speed * WIND_AT_2_M)
    return (1 - pv.losses) * power


def huld_power(irradiance: Floats, temperature: Floats, module_wind: Floats) -> Floats:
    """Power before losses [kW/kWp] by the Faiman and Huld models (Casula 2020, eq. 1–2)."""
    from pvlib.pvarray import huld
    from pvlib.temperature import faiman

    module_c = faiman(irradiance, temperature, module_wind, u0=FAIMAN_U0, u1=FAIMAN_U1)
    return cast(Floats, np.maximum(huld(irradiance, module_c, pdc0=1.0, k=HULD_K), 0))


def noct_power(irradiance: Floats, temperature: Floats, noct_c: float, gamma: float) -> Floats:
    """Power before losses [kW/kWp] by the NOCT model (Villalonga 2024, eq. 1–2)."""
    from pvlib.pvsystem import pvwatts_dc
    from pvlib.temperature import ross

    cell_c = ross(irradiance, temperature, noct=noct_c)
    return cast(Floats, np.maximum(pvwatts_dc(irradiance, cell_c, 1.0, -gamma), 0))
