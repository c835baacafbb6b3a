"""Reports without a cluster, and a large study's tables without running one."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import dsim
from dsim.report.page import report_page
from dsim.store.codec import checksum, csv_bytes

_BY_SITE = ("summary", "yield", "projection", "finance", "cashflows", "npv_risks", "sweep")


def drawn_here(output):
    def in_turn(name, task, arguments):
        return (task(*each) for each in arguments)

    return report_page(dsim.open(output).snapshot, in_turn).decode()


def picker_data(page):
    return json.loads(re.search(r'<script id="lookup"[^>]*>(.*?)</script>', page, re.S)[1])


def multiply_sites(output, count):
    """Copy a finished run's sites in turn, in its manifest and tables, until there are `count`."""
    shutil.rmtree(Path(output, ".dsim"))  # So that the top level, which is edited, counts.
    results, rng = dsim.open(output), np.random.default_rng(0)
    manifest, sites = results.manifest, results.manifest["study"]["sites"]
    originals = [sites[i % len(sites)] for i in range(count)]
    names = [f"{site['name']} {i}" for i, site in enumerate(originals)]
    copies = pd.DataFrame({"copy": names, "location": [site["name"] for site in originals]})
    for name in (name for name in _BY_SITE if name in results.tables):
        table = results.table(name)
        own = copies.merge(table).assign(location=lambda rows: rows.pop("copy"))
        content = csv_bytes(pd.concat([own, table[table.location == "total"]])[table.columns])
        Path(output, f"{name}.csv").write_bytes(content)
        manifest["checksums"][f"{name}.csv"] = checksum(content)
    manifest["study"]["sites"] = [
        site
        | {"name": name}
        | {key: site[key] + rng.normal(0, 0.4) for key in ("latitude", "longitude")}
        for site, name in zip(originals, names, strict=True)
    ]
    Path(output, "manifest.json").write_text(json.dumps(manifest))
