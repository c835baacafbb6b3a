"""Two faces of a roof, drawn as one site and then divided, against their real histories."""

import numpy as np
import pandas as pd
import pvlib
import pytest

import dsim
from dsim.common.arrays import pack, unpack
from dsim.common.timebase import StudyYear
from dsim.generators.plant_shares import divided

PLACE = {"latitude": 45.045, "longitude": 7.636}
FACES, KWP = {"east": 90, "west": 270}, np.array([6.0, 4.0])


def turin_faces(shared):
    """kW/kWp at a tilt of 35°, from PVGIS's beam and diffuse light on a face to the south."""
    given = pd.read_csv(shared / "data/pvgis/turin_2018-2023.csv", skiprows=10).dropna()
    given = given.set_index(pd.to_datetime(given.time, format="%Y%m%d:%H%M", utc=True))
    sun = pvlib.solarposition.get_solarposition(given.index, **PLACE)
    zenith, azimuth = sun.zenith, sun.azimuth

    def on(tilt, facing):
        return pvlib.irradiance.aoi_projection(tilt, facing, zenith, azimuth).clip(lower=0)

    direct = (given["Gb(i)"].astype(float) / on(41, 179).clip(lower=0.1)).clip(upper=1000)
    faces = {name: direct * on(35, facing) + given["Gd(i)"] for name, facing in FACES.items()}
    return (0.8e-3 * pd.DataFrame(faces)).set_axis(given.index.floor("h"))


def correlations(east, west):
    """Of (year, day, hour) values: by day and by hour, as they are and beside their mean year."""
    days = east.sum(axis=2), west.sum(axis=2)
    pairs = [(east, west), days]
    pairs += [[own - own.mean(axis=0) for own in pair] for pair in pairs]
    return [np.corrcoef(one.ravel(), other.ravel())[0, 1] for one, other in pairs]


def test_turins_east_and_west_go_together_as_they_did(run, shared, tmp_path):
    real = turin_faces(shared)
    for name, hours in real.items():
        hours.rename("power").to_csv(tmp_path / f"{name}.csv", index_label="time")
    plants = [
        {"name": name, "kwp": kwp, "history": {"file": f"{tmp_path / name}.csv", "unit": "kW/kWp"}}
        for name, kwp in zip(FACES, KWP, strict=True)
    ]
    keys = {"name": "turin", "year": 2025, "timezone": "UTC", "scenarios": 100}
    study = dsim.load_study(keys | {"sites": [{"name": "roof", "plants": plants, **PLACE}]})
    results = run(study, tmp_path / "out", ["fit", "generate"])
    whole = pack(results.ensemble.capacity_factor[0].to_numpy())
    parts = divided(results.model.compute(), StudyYear(2025, "UTC"), 0, whole, KWP)
    drawn = np.array([unpack(own).reshape(-1, 365, 24) for own in parts], float)
    real = real[~((real.index.month == 2) & (real.index.day == 29))]
    real = real.to_numpy().T.reshape(2, -1, 365, 24)

    assert correlations(*drawn) == pytest.approx(correlations(*real), abs=0.02)
    assert drawn.mean(axis=(1, 2, 3)) == pytest.approx(real.mean(axis=(1, 2, 3)), rel=0.01)
    together = np.tensordot(KWP / KWP.sum(), drawn, 1).reshape(whole.shape)
    np.testing.assert_allclose(together, unpack(whole), atol=5e-5)
