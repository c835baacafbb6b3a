"""The section on validation and on the fitted model."""

import numpy as np
import pandas as pd

from dsim.analysis.verdicts import far_outside
from dsim.report import style
from dsim.report.items import Picture, Section, TableView
from dsim.results import Results
from dsim.study.schema import ALL_SITES, PORTFOLIO


def diagnostics(results: Results) -> Section:
    items: list[Picture | TableView] = [Picture("curves", "Hourly behaviour, against history.")]
    if "model.zarr" not in results.manifest.get("newer_stores", ()):
        model, first = results.model, style.site_names(results)[0]
        if "seasonal_share" in model:
            items.append(Picture("persistence", "How long the weather lasts, by season."))
        if "diffusion" in model:
            items += [
                Picture("marginals", f"{first}: history (bars) and its fitted distributions."),
                Picture("transitions", f"{first}: how the CDF value φ moves in an hour."),
                Picture("diffusion", f"{first}: the fitted propagators."),
            ]
    table = results.validation
    if (table.location == ALL_SITES).any():
        overall = table.location.isin([ALL_SITES, PORTFOLIO]) | (table.variable == "price")
        table = pd.concat([table[overall], table[far_outside(table) & ~overall]])
    passed = f"{table.within_range.sum()} of {len(table)} figures are within sampling range"
    table = table.assign(within_range=np.where(table.within_range, "yes", "NO"))
    caption = (
        f"Against history, {passed}; those that matter and miss are warned of above. If the "
        "model is right, history lies between low and high 99 times in 100."
    )
    table = table.drop(columns="ratio_sd")
    return "Can it be trusted?", [
        TableView(caption, table, "validation.csv", most_rows=400),
        *items,
    ]
