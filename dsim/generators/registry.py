"""The table of generators."""

from dsim.generators import fokker_planck, history, markov, multiscale, roulette, var
from dsim.generators.base import Generator

GENERATORS: dict[str, Generator] = {
    "multiscale": multiscale.GENERATOR,
    "fokker-planck": fokker_planck.GENERATOR,
    "var": var.GENERATOR,
    "markov": markov.GENERATOR,
    "roulette": roulette.GENERATOR,
    "history": history.GENERATOR,
}

DEMAND_METHOD = "markov"
"""What draws a measured load beside a generator that draws none."""
