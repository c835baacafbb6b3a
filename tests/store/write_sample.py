"""Write tests/store/samples/format-N.tar.xz with the dsim that is installed beside this Python.

`make sample` runs it, once for each new format. A format's sample is never written again.
"""

import json
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from dsim import synthetic

SAMPLES = Path(__file__).parent / "samples"

# Replayed years repeat within a chunk, so they compress as drawn ones never would.
STUDY = """
name: sample (synthetic)
year: 2025
timezone: Europe/Rome
generator: {method: history}
sites:
  - name: Alba
    latitude: 44.7
    longitude: 8.0
    kwp: 10
    zone: NORD
    history: {file: pv.csv, unit: kW/kWp}
    load: {standard: h25, annual_kwh: 9000}
market: {model: history, prices: {file: prices.csv, unit: EUR/MWh}, years: [2023, 2024]}
quanto:
  - {name: summer, start: 2025-07-01, end: 2025-09-30, energy_strikes: [0.25], price_strikes: [90]}
finance: {retail_price_eur_mwh: 250, lifetimes: 200}
"""


def write_study(folder):
    power = synthetic.production({"Alba": (44.7, 8.0)}, synthetic.hours(2023, 2024))
    prices = synthetic.prices(power.set_axis(["NORD"], axis=1), "Europe/Rome")
    synthetic.write_table(power, folder / "pv.csv", 2)
    synthetic.write_table(prices, folder / "prices.csv", 0)
    (folder / "study.yaml").write_text(STUDY)


def _anonymous(entry):
    if entry.name.startswith("output/.dsim/cache"):
        return None
    entry.uid = entry.gid = entry.mtime = 0
    entry.uname = entry.gname = ""
    return entry


def main():
    with tempfile.TemporaryDirectory() as scratch:
        write_study(folder := Path(scratch))
        for line in ("run study.yaml --output output --no-prefect", "select output --keep 1"):
            dsim = [Path(sys.executable).with_name("dsim"), *line.split(), "--workers", "1"]
            subprocess.run(dsim, cwd=folder, check=True)
        version = json.loads((folder / "output/manifest.json").read_text())["format_version"]
        with tarfile.open(SAMPLES / f"format-{version}.tar.xz", "x:xz", preset=9) as archive:
            archive.add(folder / "output", "output", filter=_anonymous)


if __name__ == "__main__":
    main()
