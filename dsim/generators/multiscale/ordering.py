"""Places in order from coarse to fine, and each one's nearest among those before it."""

import heapq

import numpy as np

from dsim.common.arrays import Floats, Ints


def coarse_to_fine(points: Floats, first: int) -> Ints:
    """An order in which each point is the farthest from all before it, in about n log n steps."""
    from scipy.spatial import KDTree

    tree = KDTree(points)
    gap = np.linalg.norm(points - points[first], axis=1)
    waiting = [(-km, point) for point, km in enumerate(gap.tolist()) if point != first]
    heapq.heapify(waiting)
    order = [first]
    while waiting:
        queued, point = heapq.heappop(waiting)
        if -queued > gap[point]:  # A point chosen since then lies nearer.
            heapq.heappush(waiting, (-float(gap[point]), point))
            continue
        order.append(point)
        if gap[point] > 0:
            near = np.array(tree.query_ball_point(points[point], gap[point]))
            gap[near] = np.minimum(gap[near], np.linalg.norm(points[near] - points[point], axis=1))
    return np.array(order)


def nearest_earlier(points: Floats, start: int, count: int) -> Ints:
    """(point, count): for each point from `start` on, the nearest before it; −1 if too few."""
    from scipy.spatial import KDTree

    found = np.full((len(points), count), -1)
    low = start
    while low < len(points):
        # A tree of the points so far finds most; the few of this batch are searched beside it.
        high = min(len(points), low + 1 + low // 4)
        batch = points[low:high]
        km_before, before = KDTree(points[:low]).query(batch, list(range(1, count + 1)))
        km_within, within = KDTree(batch).query(batch, list(range(1, 2 * count + 1)))
        km_within[within >= np.arange(len(batch))[:, None]] = np.inf
        km, candidates = np.hstack([km_before, km_within]), np.hstack([before, low + within])
        best = np.argsort(km, axis=1, kind="stable")[:, :count]
        is_found = np.isfinite(np.take_along_axis(km, best, 1))
        found[low:high] = np.where(is_found, np.take_along_axis(candidates, best, 1), -1)
        low = high
    return found[start:]
