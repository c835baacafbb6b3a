"""Synthetic latitude–longitude grids, laid out as ERA5's and SARAH's are."""

import bz2
import gzip
import subprocess
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dsim.errors import InputError
from dsim.io.inspection import inspect_file
from dsim.io.lazy.cells import Grid
from dsim.io.reader import PvArray
from dsim.io.sources import HistorySource
from tests.io.samples import as_csv, horizontal

LONDON = PvArray("London", 51.52, -0.2, tilt=30, azimuth=180)
DIMS = ("valid_time", "latitude", "longitude")
HOUR = pd.Timedelta(hours=1)


@pytest.fixture(scope="module")
def ghi():
    return horizontal(LONDON)["2019-06"]


@pytest.fixture
def era5(ghi):
    """London's cell, at 51.5 and 359.75, has the whole sunshine, and the others less."""
    share = np.linspace(0.5, 0.9, 12).reshape(3, 4)
    share[1, 3] = 1
    joules = 3600 * ghi.to_numpy()[:, None, None] * share
    return xr.Dataset(
        {
            "ssrd": (DIMS, joules, {"units": "J m**-2"}),
            "t2m": (DIMS, np.full(joules.shape, 288.15), {"units": "K"}),
            "u10": (DIMS, np.full(joules.shape, -3.0), {"units": "m s**-1"}),
            "v10": (DIMS, np.full(joules.shape, 4.0), {"units": "m s**-1"}),
        },
        {
            "valid_time": ghi.index.tz_localize(None) + HOUR,
            "latitude": [51.75, 51.5, 51.25],
            "longitude": [0, 0.25, 359.5, 359.75],
        },
    )


@pytest.fixture
def history(reader, tmp_path):
    def history(data, plant=LONDON, **settings):
        file = f"{len(list(tmp_path.iterdir()))}.nc"
        data.to_netcdf(tmp_path / file)
        return reader.history(HistorySource(file=file, **settings), plant).hours

    return history


@pytest.fixture
def expected(reader, write, ghi):
    """The same sunshine and weather from a table, in dsim's own units."""
    columns = {"ghi (W/m2)": ghi, "temperature (°C)": 15.0, "wind speed (m/s)": 5.0}
    return reader.history(HistorySource(file=write(as_csv(**columns))), LONDON).hours


def assert_same(found, expected):
    assert found.index[-1] == expected.index[-1] and list(found) == list(expected)
    np.testing.assert_allclose(found[1:], expected[1:], atol=0.01, rtol=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data,
        lambda data: data.expand_dims(expver=["0001"], number=[0]).transpose(),
        lambda data: data.rename(valid_time="time", latitude="lat", longitude="lon"),
        lambda data: data.isel(latitude=[1], longitude=[3]),
        lambda data: data.assign_coords(time=data.valid_time - 6 * HOUR).swap_dims(
            valid_time="time"
        ),
    ],
)
def test_era5_is_read_in_its_own_units_and_clock(history, era5, expected, change):
    assert_same(history(change(era5)), expected)


def test_era5_land_adds_up_through_the_day(history, era5, expected, reader):
    totals = era5.ssrd.to_numpy().reshape(30, 24, 3, 4).cumsum(axis=1).reshape(-1, 3, 4)
    assert_same(history(era5.assign(ssrd=era5.ssrd.copy(data=totals))), expected)
    assert any("adds up from midnight" in note for note in reader.notes)


def test_files_of_months_and_of_variables_are_joined(reader, tmp_path, era5, expected):
    era5[["ssrd"]].isel(valid_time=slice(300)).to_netcdf(tmp_path / "a.nc")
    era5[["ssrd"]].isel(valid_time=slice(300, None)).to_netcdf(tmp_path / "b.nc")
    era5.drop_vars("ssrd").to_netcdf(tmp_path / "c.nc")
    assert_same(reader.history(HistorySource(file="*.nc"), LONDON).hours, expected)


def test_sarah_with_its_flags_and_bounds(history, era5, expected):
    ends = era5.valid_time.to_numpy()
    sarah = xr.Dataset(
        {
            "SIS": (era5.ssrd / 3600).assign_attrs(units="W m-2"),
            "record_status": ("valid_time", np.zeros(len(ends), np.int8)),
            "time_bnds": (("valid_time", "bnds"), np.c_[ends - HOUR.to_numpy(), ends]),
        }
    )
    sarah.valid_time.attrs["bounds"] = "time_bnds"
    sarah.valid_time.encoding["units"] = "hours since 2019-01-01"
    assert_same(history(sarah)[["irradiance"]], expected[["irradiance"]])


def test_one_note_gives_the_greatest_distance(reader, tmp_path, era5):
    era5.to_zarr(tmp_path / "a.zarr", consolidated=False)
    for name, latitude in ("Near", 51.51), ("Far", 51.6), ("Middle", 51.45):
        site = replace(LONDON, name=name, latitude=latitude, longitude=-0.25)
        reader.history(HistorySource(file="a.zarr"), site)
    assert [note for note in reader.notes if "nearest" in note] == [
        "a.zarr: is read at each site's nearest cell; the furthest is 11.1 km from Far."
    ]
    inspected = inspect_file(HistorySource(file=str(tmp_path / "a.zarr")), 51.5, -0.25)
    assert '"ssrd" (horizontal irradiance)' in inspected.facts[1]


@pytest.mark.parametrize(
    ("change", "site", "message"),
    [
        (None, {"latitude": 51.9}, r"51.9, -0.2 is outside the grid"),
        (None, {"longitude": 0.4}, "outside the grid"),
        (None, {"latitude": None}, "Give the site a `latitude`"),
        (
            lambda data: data.where(data.longitude < 359.7),
            {},
            'no "ssrd" in the cell at 51.5, -0.25',
        ),
        (lambda data: data.expand_dims(number=10), {}, r'runs over "number" \(10\), but'),
        (lambda data: data.rename(ssrd="ghi"), {}, "`stamps: end`"),
        (lambda data: data.drop_vars(["latitude", "longitude"]), {}, "a grid of `lat` and `lon`"),
    ],
)
def test_refusals(history, era5, change, site, message):
    with pytest.raises(InputError, match=message):
        history(change(era5) if change else era5, replace(LONDON, **site))


def test_a_rotated_grid_against_its_own_geometry():
    y, x = np.mgrid[:6, :8]
    turn = np.radians(25)

    def position(y, x):
        north, east = y * np.cos(turn) + x * np.sin(turn), x * np.cos(turn) - y * np.sin(turn)
        return 45 + 0.02 * north, 10 + 0.02 * east / np.cos(np.radians(45.07))

    grid, rng = Grid(("y", "x"), *position(y, x)), np.random.default_rng(0)
    for row, column in rng.integers(-3, 11, (300, 2)):
        cell = grid.cell(*position(*(rng.uniform(-0.45, 0.45, 2) + np.array([row, column]))))
        is_inside = 0 <= row < 6 and 0 <= column < 8
        assert (cell.column if cell else None) == (8 * row + column if is_inside else None)


def test_two_dimensional_coordinates(history, era5, expected):
    data = era5.sortby((era5.longitude + 180) % 360).rename(latitude="y", longitude="x")
    latitude, longitude = xr.broadcast(data.y, data.x)
    assert_same(history(data.assign_coords(lat=latitude, lon=longitude.T)), expected)


def atlite(era5):
    whole = (era5.ssrd / 3600).assign_attrs(units="W m**-2", module="era5")
    parts = {"influx_toa": 2, "influx_direct": 0.6, "influx_diffuse": 0.4}
    return xr.Dataset({name: whole.copy(data=share * whole) for name, share in parts.items()})


def test_an_atlite_cutout_is_the_sum_of_its_parts_and_ends_its_hours(
    history, tmp_path, reader, write, era5, ghi
):
    table = as_csv(**{"ghi (W/m2)": ghi, "dhi (W/m2)": 0.4 * ghi})
    expected = reader.history(HistorySource(file=write(table)), LONDON).hours
    assert_same(history(atlite(era5)), expected)
    assert_same(history(atlite(era5), column=["influx_direct", "influx_diffuse"]), expected)
    for part in "influx_direct", "influx_toa":
        with pytest.raises(InputError, match="from which alone no production follows"):
            history(atlite(era5), column=part, plane="horizontal")


@pytest.mark.parametrize("stamps", [None, "start", "end"])
def test_stamps_at_half_past_are_never_shifted(history, reader, era5, expected, stamps):
    merra = xr.Dataset({"SWGDN": (era5.ssrd / 3600).assign_attrs(units="W m-2")})
    reader.take_record()
    found = history(merra.assign_coords(valid_time=era5.valid_time - HOUR / 2), stamps=stamps)
    assert_same(found[["irradiance"]], expected[["irradiance"]])
    assert not any("`stamps:" in note.text for note in reader.take_record().notes)


def zipped(path, *members):
    with zipfile.ZipFile(path, "w") as archive:
        for number, data in enumerate(members):
            archive.writestr(f"stream-{number}.nc", bytes(data.to_netcdf(engine="h5netcdf")))
    return HistorySource(file=path.name)


def test_the_climate_data_stores_zip_by_any_name(reader, tmp_path, era5, expected):
    reader.take_record()
    source = zipped(tmp_path / "era5.nc", era5.drop_vars("ssrd"), era5[["ssrd"]])
    assert_same(reader.history(source, LONDON).hours, expected)
    assert not any("`stamps:" in note.text for note in reader.take_record().notes)
    assert "era5.nc" in reader.hashes


def test_a_download_without_sunshine_is_told_all_that_it_lacks(reader, tmp_path, era5):
    noons = era5.isel(valid_time=slice(11, None, 24))
    source = zipped(tmp_path / "era5.zip", noons[["t2m"]], noons[["ssrd"]].rename(ssrd="ssr"))
    with pytest.raises(
        InputError, match=r'holds t2m, ssr, but not .*"ssrd".*24 hours apart'
    ) as raised:
        reader.history(source, LONDON)
    assert "`column`" not in str(raised.value)


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_a_models_calendar_is_named(history, era5, calendar):
    times = (
        "valid_time",
        np.arange(720),
        {"units": "hours since 2019-06-01", "calendar": calendar},
    )
    with pytest.raises(InputError, match=f'the "{calendar}" calendar'):
        history(era5.assign_coords(valid_time=times))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"GRIB\x00\x01\x9c\x01\x00\xe9\x81", "this is GRIB"),
        (gzip.compress(b"GRIB\xff\xff\x00\x02\x00"), "this is GRIB"),
        (bz2.compress(b"time,kWh"), "an archive of another kind"),
        (b"\x80\x04\x95\x81\x00\x00 and so on", "this is not text"),
    ],
)
def test_a_binary_file_is_not_blamed_on_its_encoding(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_process_that_has_read_from_an_archive_ends_cleanly(tmp_path, era5):
    zipped(tmp_path / "era5.zip", era5.isel(valid_time=slice(0, None, 24)))
    program = (
        "import dsim.common.gc_tuning; "
        "from dsim.io.inspection import inspect_file; from dsim.io.sources import Source; "
        "inspect_file(Source(file='era5.zip', column='absent'), 51.5, 0)"
    )
    ended = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert ended.returncode == 1 and b"InputError" in ended.stderr


def test_sites_stamped_within_their_hours_get_no_advice_on_stamps(history, reader, era5, ghi):
    light = (era5.ssrd / 3600).isel(latitude=1, longitude=3).assign_attrs(units="W m-2")
    late = light.assign_coords(valid_time=era5.valid_time - HOUR / 2).to_dataset(name="ghi")
    assert history(late).index.equals(ghi.index)
    assert any("inside their steps" in note for note in reader.notes)
    assert not any("`stamps:" in note for note in reader.notes)
