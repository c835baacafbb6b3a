"""Joining many sites at linear cost.

Sites are put in order from coarse to fine. The first are the *anchors*, which are joined pair by
pair. Every later site is a regression on its nearest earlier ones, its *parents*, plus noise of
its own (Vecchia's approximation). The regressions are then unrolled, so that a site is a short
weighted sum of anchors and of nearby sites' own noises, and is drawn without drawing its parents.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from dsim.analysis.dependence import FEWEST_SAMPLES, on_sphere_km
from dsim.common.arrays import Floats, Ints
from dsim.generators.base import Spread
from dsim.generators.multiscale import common, dense
from dsim.generators.multiscale.ordering import coarse_to_fine, nearest_earlier
from dsim.generators.multiscale.records import Records, samples
from dsim.generators.multiscale.regression import regress_on_parents

MOST_ANCHORS = 128
PARENTS = 12
TERMS = 16
"""A site's sum keeps this many anchors, and as many own noises."""

_SITES_A_PIECE = 400


def join(records: Records, names: list[str], spread: Spread) -> xr.Dataset:
    points = on_sphere_km(records.latitude, records.longitude)
    order = coarse_to_fine(points, first=int(records.span_days.argmax()))
    count = int(np.clip(len(order) // 3, 1, MOST_ANCHORS))
    anchors = records.take(order[:count])
    ((mixing, shared_days),) = spread(dense.mixing_matrices, [(anchors,)])
    is_guessed = np.zeros(len(order), bool)
    is_guessed[:count] = (samples(shared_days) < FEWEST_SAMPLES).any(axis=1)

    # From here on, sites are numbered by their place in the order.
    parents = nearest_earlier(points[order], count, PARENTS)
    pieces = _compact_pieces(points[order[count:]])

    def arguments() -> Iterator[tuple[Records, Ints]]:
        for piece in pieces:
            families = np.column_stack([count + piece, parents[piece]])
            needed = np.unique(families[families >= 0])
            yield (
                records.take(order[needed]),
                np.where(families >= 0, np.searchsorted(needed, families), -1),
            )

    slopes, unexplained = np.empty(parents.shape), np.empty((len(parents), len(mixing)))
    for piece, found in zip(pieces, spread(regress_on_parents, list(arguments())), strict=True):
        slopes[piece], unexplained[piece], is_guessed[count + piece] = found
    shares = records.yearly_share[order[count:]]
    (sums,) = spread(unroll, [(mixing, parents, slopes, unexplained, shares)])

    anchor, anchor_weight, noise, noise_weight = (part[np.argsort(order)] for part in sums)
    return xr.Dataset(
        {
            "anchor_site": ("anchor", order[:count]),
            "anchor_mixing": (("layer", "anchor", "source"), mixing),
            "term_anchor": (("location", "term"), anchor),
            "anchor_weight": (("location", "layer", "term"), anchor_weight),
            "term_site": (("location", "term"), order[noise].astype(np.int32)),
            "site_weight": (("location", "layer", "term"), noise_weight),
        },
        attrs={"notes": _distance_note([names[site] for site in np.sort(order[is_guessed])])},
    ).assign(common.fit(anchors, mixing))


def _compact_pieces(points: Floats) -> list[Ints]:
    """Runs of points that lie together, so that a piece needs few parents from outside it."""
    from scipy.spatial import KDTree

    return np.array_split(KDTree(points).indices, -(-len(points) // _SITES_A_PIECE))


def _distance_note(names: list[str]) -> list[str]:
    if not names:
        return []
    return [
        f"The histories of {len(names)} site(s), such as {names[0]}, do not overlap with those of "
        "some sites that they are joined to, so those correlations are estimated from distance."
    ]


def unroll(
    mixing: Floats, parents: Ints, slopes: Floats, unexplained: Floats, shares: Floats
) -> tuple[Ints, Floats, Ints, Floats]:
    """Each site's anchors and their (layer, term) weights; then the same of own noises.

    Every layer of every site gets a variance of exactly 1, whatever is cut from its sum.
    """
    layers, count, _ = mixing.shape
    correlation = mixing.astype(np.float64) @ mixing.transpose(0, 2, 1)
    sites = count + len(parents)
    anchor, noise = np.zeros((2, sites, TERMS), np.int32)
    anchor_weight, noise_weight = np.zeros((2, sites, layers, TERMS), np.float32)
    anchor[:count, 0], anchor_weight[:count, :, 0] = np.arange(count), 1

    for site, family, slope, own, share in zip(
        range(count, sites), parents, slopes, unexplained, shares, strict=True
    ):
        family, slope = family[family >= 0], slope[family >= 0, None, None]
        seen, weights = _collect(anchor[family], slope * anchor_weight[family])
        kept = _largest(weights, share, TERMS)
        # The anchors that are kept stand in for the others, as far as they correlate with them.
        among = correlation[:, seen[kept, None], seen]
        within = among[:, :, kept]
        on_anchors = np.linalg.solve(within + 1e-6 * np.eye(len(kept)), among @ weights[..., None])[
            ..., 0
        ]
        variance = np.einsum("li,lij,lj->l", on_anchors, within, on_anchors)

        sources, weights = _collect(noise[family], slope * noise_weight[family])
        heard = _largest(weights, share, TERMS - 1)
        inherited, left = (weights**2).sum(axis=1), (weights[:, heard] ** 2).sum(axis=1)
        on_noises = weights[:, heard] * np.sqrt(inherited / np.maximum(left, 1e-30))[:, None]
        variance += (on_noises**2).sum(axis=1)

        own = np.where(variance > 1e-6, own, 1)
        scale = np.sqrt((1 - own) / np.maximum(variance, 1e-6))[:, None]
        anchor[site, : len(kept)] = seen[kept]
        anchor_weight[site, :, : len(kept)] = scale * on_anchors
        noise[site, : len(heard) + 1] = site, *sources[heard]
        noise_weight[site, :, : len(heard) + 1] = np.column_stack([own**0.5, scale * on_noises])
    return anchor, anchor_weight, noise, noise_weight


def _collect(terms: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """The distinct ones of (parent, term), and their weights summed into (layer, distinct)."""
    distinct, position = np.unique(terms.ravel(), return_inverse=True)
    by_layer = weights.transpose(1, 0, 2).reshape(-1, terms.size)
    return distinct, np.array([np.bincount(position, layer) for layer in by_layer])


def _largest(weights: Floats, shares: Floats, count: int) -> Ints:
    """The terms that matter most, leaving out those that are mere padding."""
    size = (shares + 0.01) @ weights**2
    best = np.argsort(-size, kind="stable")[:count]
    return best[size[best] > 0]
