"""A block's daily scores, site by site: four AR(1) layers, driven by noise that sites share."""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import TypeAlias

import numpy as np
import xarray as xr

from dsim.common.arrays import Floats, Ints, kernel
from dsim.common.streams import BLOCK, normals, stream
from dsim.generators.multiscale.common import Common
from dsim.generators.multiscale.persistence import DECAY, season_weights

SiteScores: TypeAlias = Callable[[int], Floats]
"""From a site to its (date, scenario) standard normal scores."""

_HELD_DAYS = (1, 1, 3, 15)
"""A slow layer barely moves in a day, so it takes one step in this many."""

_SLAB_DAYS = 45
_SITES_MIXED_AT_ONCE = 16
"""Always the same sites together, since a matrix product's last bits depend on its shape."""

_MOST_NOISES_KEPT = 200
"""At 0.36 MB each."""


class Scores:
    def __init__(self, model: xr.Dataset, season_days: Ints, seed: int) -> None:
        self._seed, self._shares = seed, model.seasonal_share.to_numpy()
        self._season_weights = season_weights()[:, season_days]
        self._dates = len(season_days)
        if "mixing" in model:
            self._mixing, self._terms = model.mixing.to_numpy(), None
        else:
            names = ("term_anchor", "anchor_weight", "term_site", "site_weight")
            self._mixing = model.anchor_mixing.to_numpy()
            self._terms = [model[name].to_numpy() for name in names]
        # A model from before `shared_year` mixed all its sites at once, and must draw the same.
        self._group = _SITES_MIXED_AT_ONCE if "shared_year" in model else len(self._shares)
        self._common = Common.of(model, season_days)
        if self._common:
            self._loadings = np.einsum("lis,ls->li", self._mixing, self._common.weights)

    def __call__(self, block: int) -> SiteScores:
        return self._dense(block) if self._terms is None else self._anchored(block, *self._terms)

    def _dense(self, block: int) -> SiteScores:
        sites = len(self._shares)
        is_kept = self._group < sites <= _MOST_NOISES_KEPT
        kept = cache(lambda layer: list(self._noise(block, layer)))

        @lru_cache(_MOST_NOISES_KEPT // _SITES_MIXED_AT_ONCE + 1)
        def of_group(first: int) -> Floats:
            rows = slice(first, first + self._group)
            amplitudes = self._amplitudes(rows)
            if self._common:
                amplitudes = np.hstack([amplitudes, np.ones_like(amplitudes[:, :1])])
            scores = np.zeros((*amplitudes.shape[1:], BLOCK), np.float32)
            for layer, mixing in enumerate(self._with_common(self._mixing[:, rows])):
                slabs = iter(kept(layer)) if is_kept else self._noise(block, layer)
                state, start = mixing @ next(slabs), 0
                for slab in slabs:
                    shocks = (mixing @ slab).reshape(len(mixing), -1, BLOCK)
                    _advance(scores, state, shocks, amplitudes, layer, start)
                    start += _SLAB_DAYS
            if self._common:
                for i, loadings in enumerate(self._loadings[:, rows].T):
                    loading = loadings @ amplitudes[:, i]
                    scores[i] = self._common.reshaped(scores[i], scores[-1], loading)
            return scores

        return lambda site: of_group(site - site % self._group)[site % self._group]

    def _anchored(
        self, block: int, anchors: Ints, anchor_weights: Floats, sites: Ints, site_weights: Floats
    ) -> SiteScores:
        # A row of noise holds, for each layer in turn, its first state and then its steps.
        edges = BLOCK * np.cumsum([0, *(1 - -self._dates // held for held in _HELD_DAYS)])

        @cache
        def anchor_noise() -> Floats:
            mixings = self._with_common(self._mixing)
            mixed, end = np.empty((mixings.shape[1], edges[-1]), np.float32), 0
            for layer, mixing in enumerate(mixings):
                for slab in self._noise(block, layer):
                    end += slab.shape[1]
                    mixed[:, end - slab.shape[1] : end] = mixing @ slab
            return mixed

        @lru_cache(_MOST_NOISES_KEPT // 2)
        def own_noise(site: int) -> Floats:
            return normals(stream(self._seed, "multiscale site", block, site), (edges[-1],))

        def layered(noise: Floats, amplitudes: Floats) -> Floats:
            scores = np.zeros((1, self._dates, BLOCK), np.float32)
            for layer, part in enumerate(np.split(noise, edges[1:-1])):
                state, shocks = part[:BLOCK].reshape(1, -1), part[BLOCK:].reshape(1, -1, BLOCK)
                _advance(scores, state.copy(), shocks, amplitudes, layer, 0)
            return scores.reshape(self._dates, BLOCK)

        @cache
        def common() -> Floats:
            ones = np.ones((len(_HELD_DAYS), 1, self._dates), np.float32)
            return layered(anchor_noise()[-1], ones)

        def of_site(site: int) -> Floats:
            noise = np.zeros(edges[-1], np.float32)
            for anchor, weights in _terms(anchors[site], anchor_weights[site]):
                _add_term(noise, anchor_noise()[anchor], weights, edges)
            for other, weights in _terms(sites[site], site_weights[site]):
                _add_term(noise, own_noise(other), weights, edges)
            scores = layered(noise, amplitudes := self._amplitudes(slice(site, site + 1)))
            if self._common is None:
                return scores
            loadings = (self._loadings[:, anchors[site]] * anchor_weights[site]).sum(axis=1)
            return self._common.reshaped(scores, common(), loadings @ amplitudes[:, 0])

        return of_site

    def _with_common(self, mixing: Floats) -> Floats:
        """The common score is drawn as one more site, after the last."""
        return np.hstack([mixing, self._common.weights[:, None]]) if self._common else mixing

    def _noise(self, block: int, layer: int) -> Iterator[Floats]:
        """Independent normals for each source: a layer's first state, then its steps in slabs."""
        rng, sources = stream(self._seed, "multiscale", block, layer), self._mixing.shape[2]
        yield normals(rng, (sources, BLOCK))
        for start in range(0, self._dates, _SLAB_DAYS):
            steps = -(-min(_SLAB_DAYS, self._dates - start) // _HELD_DAYS[layer])
            yield normals(rng, (sources, steps * BLOCK))

    def _amplitudes(self, sites: slice) -> Floats:
        """(layer, site, date) standard deviations."""
        shares = np.einsum("isl,sd->lid", self._shares[sites], self._season_weights)
        amplitudes: Floats = np.sqrt(shares).astype(np.float32, order="C")
        return amplitudes


def _terms(sources: Ints, weights: Floats) -> Iterator[tuple[int, Floats]]:
    """The sources that count, each with its column of the (layer, source) weights."""
    counts = weights.any(axis=0)
    return zip(sources[counts].tolist(), np.ascontiguousarray(weights.T[counts]), strict=True)


def _advance(
    scores: Floats, state: Floats, shocks: Floats, amplitudes: Floats, layer: int, start: int
) -> None:
    held = _HELD_DAYS[layer]
    _add_layer(scores, state, shocks, amplitudes[layer], DECAY[layer] ** held, start, held)


@kernel
def _add_term(noise: Floats, term: Floats, weights: Floats, edges: Ints) -> None:
    for layer, weight in enumerate(weights):
        total, part = noise[edges[layer] : edges[layer + 1]], term[edges[layer] :]
        for i in range(len(total)):
            total[i] += weight * part[i]


@kernel
def _add_layer(
    scores: Floats,
    state: Floats,
    noise: Floats,
    amplitude: Floats,
    decay: float,
    start: int,
    held: int,
) -> None:
    kept, fresh = np.float32(decay), np.float32(np.sqrt(1 - decay**2))
    for site in range(noise.shape[0]):
        now = state[site]
        for step in range(noise.shape[1]):
            shock, first = noise[site, step], start + step * held
            for scenario in range(len(now)):
                now[scenario] = kept * now[scenario] + fresh * shock[scenario]
            for date in range(first, min(first + held, scores.shape[1])):
                weight, total = amplitude[site, date], scores[site, date]
                for scenario in range(len(now)):
                    total[scenario] += weight * now[scenario]
