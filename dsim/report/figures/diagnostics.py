"""How well the model fits (De Bettin 2025, Figs. 5 and 8–11; Radet 2023, Fig. 8)."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from dsim.errors import InputError, suggestion
from dsim.generators.fokker_planck.marginals import PARAMETERS, producing_cdf
from dsim.generators.fokker_planck.propagator import transition_matrix
from dsim.report import selection
from dsim.report.figures import style
from dsim.report.wording import words
from dsim.results import Results
from dsim.store.layouts import UNITS

_SEASONS = (1, 4, 7, 10)


def curves(results: Results) -> Figure:
    """How long patterns last [hours], and how often each value is exceeded [%], beside the past.

    These are the autocorrelation and duration curves, averaged over the sites.

    Parameters
    ----------
    results : a finished run, as `dsim.open` returns it.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.curves(results).savefig("curves.png")

    References
    ----------
    Radet, Sareni and Roboam, Energies 16 (2023) 7871. See docs/validation.md.
    """
    by_variable = results.table("details/curves").groupby("variable", sort=False)
    figure, panels = style.canvas(results, len(by_variable), 2, height=0.7 + 2.4 * len(by_variable))
    for row, (variable, table) in enumerate(by_variable):
        for axes, curve, x_label, y_label in (
            (panels[2 * row], "autocorrelation", "Lag [h]", "Autocorrelation"),
            (panels[2 * row + 1], "duration", "Share of hours exceeding [%]", UNITS[variable]),
        ):
            points = table[table.curve == curve]
            axes.plot(points.x, points.history, c=style.GREY, lw=3, alpha=0.5, label="History")
            axes.plot(points.x, points.ensemble, "--", c=style.BLUE, label="Scenarios")
            axes.set(xlabel=x_label, ylabel=y_label)
            style.title(axes, f"{words.quantity(variable)}: {curve}")
    style.legend(figure, panels[0])
    return figure


def persistence(results: Results) -> Figure:
    """How much of the weather's variation [%] lasts for days, weeks or months, in each season.

    Parameters
    ----------
    results : a run of the `multiscale` generator. Its sites are averaged.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.persistence(results).savefig("persistence.png")

    References
    ----------
    docs/methods.md, under `multiscale`.
    """
    model = _model(results, "seasonal_share", "multiscale")
    shares = 100 * model.seasonal_share.mean("location").to_numpy()
    figure, (axes,) = style.canvas(results, height=2.6)
    seasons = [style.MONTHS[month - 1] for month in _SEASONS]
    for layer, days in enumerate(model.memory.to_numpy()):
        label = f"Lasts {days:g} days" if days else "Gone the next day"
        left = shares[:, :layer].sum(axis=1)
        axes.barh(seasons, shares[:, layer], left=left, color=style.SERIES[layer], label=label)
    axes.set(xlabel="Share of the daily score's variance [%]", xlim=(0, 100))
    axes.invert_yaxis()
    style.legend(figure, axes)
    return figure


def marginals(results: Results, location: str | None = None) -> Figure:
    """Fitted and real distributions of power [kW/kWp] in four months, and every fit's p-value.

    Parameters
    ----------
    results : a run of the `fokker-planck` generator.
    location : a site's name. By default, the first that has the data.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("debettin-output")  # Of examples/debettin.yaml.
    >>> dsim.figures.marginals(results).savefig("marginals.png")

    References
    ----------
    De Bettin et al., Renewable Energy 243 (2025) 122604, Figs. 8–9.
    """
    site = _site(results, location)
    figure, panels = style.canvas(results, 2, 4, height=5.4)
    edges = np.linspace(0, float(site.highest_power), site.sizes["bin"] + 1)
    fine = np.linspace(0, edges[-1], 200)
    for axes, month in zip(panels, _SEASONS, strict=False):
        for hour, colour in ((9, style.ORANGE), (12, style.BLUE)):
            cluster = site.sel(month=month).isel(solar_hour=hour)
            if (counts := cluster.histogram.to_numpy()).sum() and cluster.zero_probability < 1:
                axes.stairs(
                    counts / counts.sum() / edges[1], edges, fill=True, color=colour, alpha=0.35
                )
                cdf = producing_cdf(fine, np.array([cluster[name] for name in PARAMETERS]))
                density = np.diff(cdf) / fine[1]
                axes.plot(fine[1:] - fine[1] / 2, density, c=colour, label=f"Solar hour {hour}")
        axes.set_xlabel("kW/kWp")
        style.title(axes, style.MONTHS[month - 1])
    panels[0].set_ylabel("Density [kWp/kW]")
    style.legend(figure, max(panels[:4], key=lambda axes: len(axes.lines)))

    for axes in panels[5:]:
        axes.remove()
    wide = panels[4]
    wide.set_subplotspec(wide.get_gridspec()[1, :])  # type: ignore[index]
    p_values = site.ks_pvalue.to_numpy()
    x = np.arange(24) + np.linspace(-0.3, 0.3, 12)[:, None]
    wide.plot(x.ravel(), p_values.ravel(), "o", ms=3, c=style.BLUE)
    wide.axhline(0.05, ls=":", c=style.RED)
    wide.set(xlabel="Solar hour, January to December within each", ylabel="p-value")
    passed = (p_values >= 0.05).sum() / np.isfinite(p_values).sum()
    style.title(wide, f"Kolmogorov–Smirnov: {passed:.0%} of the fits are above 0.05")
    return figure


def transitions(results: Results, location: str | None = None) -> Figure:
    """How often [%] an hour of each rank φ is followed by one of each other rank, by month.

    Parameters
    ----------
    results : a run of the `fokker-planck` generator.
    location : a site's name. By default, the first that has the data.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("debettin-output")  # Of examples/debettin.yaml.
    >>> dsim.figures.transitions(results).savefig("transitions.png")

    References
    ----------
    De Bettin et al., Renewable Energy 243 (2025) 122604, Fig. 5.
    """
    counts = _site(results, location).transition_count.to_numpy()
    shares = 100 * counts / np.maximum(counts.sum(axis=2, keepdims=True), 1)
    figure, panels = style.canvas(results, 2, 6, height=4.0, sharex=True, sharey=True)
    for axes, month, matrix in zip(panels, style.MONTHS, shares, strict=True):
        image = axes.imshow(
            np.where(matrix.T > 0, matrix.T, np.nan),
            style.SEQUENTIAL,
            origin="lower",
            extent=(0, 1, 0, 1),
            interpolation="none",
            vmin=0,
            vmax=40,
        )
        axes.set(xticks=[0, 1], yticks=[0, 1])
        axes.grid(False)
        style.title(axes, month)
    figure.supxlabel("φ now", fontsize=10)
    figure.supylabel("φ an hour later", fontsize=10)
    figure.colorbar(image, ax=panels, label="Share of the column [%]", extend="max", shrink=0.8)
    return figure


def diffusion(results: Results, location: str | None = None) -> Figure:
    """How fast an hour's rank φ wanders [1/h], and where it may be after one to three July hours.

    Parameters
    ----------
    results : a run of the `fokker-planck` generator.
    location : a site's name. By default, the first that has the data.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("debettin-output")  # Of examples/debettin.yaml.
    >>> dsim.figures.diffusion(results).savefig("diffusion.png")

    References
    ----------
    De Bettin et al., Renewable Energy 243 (2025) 122604, Figs. 10–11.
    """
    site = _site(results, location)
    figure, (left, right) = style.canvas(results, 1, 2)
    start = (np.arange(site.sizes["slice"]) + 0.5) / site.sizes["slice"]
    for month, colour, marker in ((1, style.BLUE, "o"), (7, style.ORANGE, "s")):
        fit, label = site.sel(month=month), style.MONTHS[month - 1]
        error = np.minimum(fit.diffusion_error.fillna(0), 0.9 * fit.diffusion)
        left.errorbar(start, fit.diffusion, error, fmt=marker, ms=4, c=colour, label=label)
    left.set(xlabel="Initial φ", ylabel="D [1/h]", yscale="log")
    style.plain_numbers(left.yaxis)
    style.title(left, "Diffusion coefficient")

    july = site.sel(month=7)
    for hours, dashes in ((1, "-"), (2, "--"), (3, ":")):
        matrix = transition_matrix(july.diffusion.to_numpy(), july["tail"].to_numpy(), float(hours))
        row = matrix[int(0.7 * len(matrix))] * len(matrix)
        right.plot(
            (np.arange(len(row)) + 0.5) / len(row), row, dashes, c=style.BLUE, label=f"{hours} h"
        )
    right.set(xlabel="φ", ylabel="Density")
    style.title(right, "July's propagator from φ = 0.7")
    for axes in (left, right):
        axes.legend(frameon=False, fontsize=9)
    return figure


def _model(results: Results, variable: str, method: str) -> xr.Dataset:
    if variable not in results.model:
        raise InputError(f"This figure needs a run with generator.method: {method}.")
    return results.model


def _site(results: Results, location: str | None) -> xr.Dataset:
    model, names = _model(results, "diffusion", "fokker-planck"), selection.site_names(results)
    if (location := location or names[0]) not in names:
        raise InputError(f'There is no site "{location}". {suggestion(location, names)}')
    tables = ["power_table", "next_state", "mixing"]
    return model.drop_vars(tables).sel(location=location).compute(scheduler="synchronous")
