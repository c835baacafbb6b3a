"""The states of one hour, reduced to clusters (Radet 2023, section 2.2)."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from dsim.common.arrays import Floats, Ints
from dsim.generators.markov.medoids import k_medoids, silhouette
from dsim.generators.settings import GeneratorSettings

MOST_BY_SILHOUETTE = 10


@dataclass(frozen=True)
class Clusters:
    """Normalised states (state, series), the cluster of each, and each cluster's medoid."""

    points: Floats
    labels: Ints
    medoids: Ints

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.labels)

    @property
    def order(self) -> Ints:
        """The states, cluster by cluster, with each medoid ahead of its fellows."""
        ordinary = np.ones(len(self.labels), bool)
        ordinary[self.medoids] = False
        return np.lexsort((ordinary, self.labels))


def spread(values: Floats) -> Floats:
    """What normalises each series of (state, series): its standard deviation, or 1 if none."""
    deviation = values.std(axis=0, dtype=np.float64)
    return np.where(np.ptp(values, axis=0) > 0, deviation, 1.0)


def nearest(points: Floats, among: Floats) -> Ints:
    """For each point, the index of the closest of `among`."""
    from scipy.cluster.vq import vq

    return cast(Ints, vq(points, among)[0])


def cluster(points: Floats, settings: GeneratorSettings) -> Clusters:
    """Cluster (state, series), never into more clusters than there are distinct states."""
    from scipy.spatial.distance import cdist

    labels: Ints
    distinct, labels = np.unique(points, axis=0, return_inverse=True)
    distances = cdist(points, points)
    if settings.clusters == "silhouette":
        counts = range(2, min(MOST_BY_SILHOUETTE + 1, len(distinct)))
        labels = max(
            (_partition(points, distances, count, settings.clustering) for count in counts),
            key=lambda trial: silhouette(distances, trial),
            default=labels,
        )
    elif settings.clusters < len(distinct):
        labels = _partition(points, distances, settings.clusters, settings.clustering)
    member = labels[:, None] == np.arange(labels.max() + 1)
    medoids = np.where(member, distances @ member, np.inf).argmin(axis=0)
    return Clusters(points, labels, medoids)


def _partition(points: Floats, distances: Floats, count: int, method: str) -> Ints:
    """Labels from 0, with no empty cluster. The starts are fixed, so a fit is repeatable."""
    if method == "k-means":
        from scipy.cluster.vq import kmeans

        labels = nearest(points, kmeans(points, count, iter=3, rng=0)[0])
    else:
        labels = distances[k_medoids(distances, count)].argmin(axis=0)
    return np.unique(labels, return_inverse=True)[1]
