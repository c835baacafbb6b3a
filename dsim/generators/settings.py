"""The `generator` section of a study."""

from typing import Annotated, Literal

from pydantic import Field

from dsim.settings import Settings


class GeneratorSettings(Settings):
    """The method and its options. Each generator lists the options that it reads."""

    method: str = "multiscale"

    # fokker-planck and var
    coupling: Literal["fitted", "identical", "independent"] = "fitted"

    # fokker-planck
    slices: int = Field(default=20, ge=1, le=50)
    doubly_stochastic: bool = True

    # var
    harmonics: int = Field(default=1, ge=1, le=6)

    # markov, and loads drawn beside any other generator
    clusters: Annotated[int, Field(ge=1, le=100)] | Literal["silhouette"] = 10
    clustering: Literal["k-medoids", "k-means"] = "k-medoids"
    state: Literal["random", "nearest", "medoid"] = "random"
    next_day: Literal["random", "nearest", "matrix"] = "matrix"

    # roulette
    regions: int = Field(default=7, ge=1, le=255)
    outlier_p: float | None = Field(default=None, ge=0)
    quantity: Literal["production", "irradiance"] = "production"
