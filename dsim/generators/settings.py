"""The `generator` section of a study."""

from typing import Annotated, Literal

from pydantic import Field

from dsim.common.settings import Settings


class GeneratorSettings(Settings):
    """How scenarios are drawn. An option that the chosen method does not use gets a warning."""

    method: str = "multiscale"
    """The generator. Take a P90 from `multiscale`. The `history` generator replays the real years,
    and the others are published methods, which understate how much years differ."""

    joining: Literal["auto", "dense", "anchors"] = "auto"
    """For `multiscale`: whether every pair of sites is fitted (`dense`), or only up to 128 sites,
    with the rest tied to their neighbours (`anchors`). `auto` is `dense` up to 150 sites."""

    coupling: Literal["fitted", "identical", "independent"] = "fitted"
    """For `fokker-planck` and `var`: whether sites share their weather as they did in the past
    (`fitted`), wholly (`identical`), or not at all (`independent`)."""

    slices: int = Field(default=20, ge=1, le=50)
    """For `fokker-planck`: how many classes of sky, from dull to bright, get their own rule for
    moving to the next hour."""
    doubly_stochastic: bool = True
    """For `fokker-planck`: whether to rescale those rules so that each kind of sky stays as common
    as it was. `false` is the paper's form, and biases yearly energy by up to 4%."""

    harmonics: int = Field(default=1, ge=1, le=6)
    """For `var`: how many sine waves describe the weather's daily cycle."""

    clusters: Annotated[int, Field(ge=1, le=100)] | Literal["silhouette"] = 10
    """For `markov` and drawn loads: into how many groups the values seen at each hour are sorted.
    `silhouette` picks the best number from 2 to 10 for each hour."""
    clustering: Literal["k-medoids", "k-means"] = "k-medoids"
    """For `markov` and drawn loads: the algorithm that forms those groups."""
    state: Literal["random", "nearest", "medoid"] = "random"
    """For `markov` and drawn loads: which value of a group is drawn. It is any of them (`random`),
    the `nearest` to the hour before, or the most central (`medoid`)."""
    next_day: Literal["random", "nearest", "matrix"] = "matrix"
    """For `markov` and drawn loads: how a day's first group is chosen. It follows the moves seen at
    midnight (`matrix`), is the `nearest` to the hour before, or is `random`."""

    regions: int = Field(default=7, ge=1, le=255)
    """For `roulette`: into how many bands of equal width each hour's range of values is cut."""
    outlier_p: float | None = Field(default=None, ge=0)
    """For `roulette`: values further than this outside the middle half of the data are dropped
    [interquartile ranges]. By default none are."""
    quantity: Literal["production", "irradiance"] = "production"
    """For `roulette`: what is drawn. The paper draws irradiance."""
