"""The file of coefficients that a community sends to its distributor."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from dsim.common.arrays import Floats, Ints
from dsim.common.timebase import StudyYear

_MILLION = 1_000_000


def whole_parts(shares: Floats, total: int) -> Ints:
    """Shares (member, ...) as integers that sum to exactly `total`, by largest remainders."""
    exact = shares / shares.sum(axis=0) * total
    parts = np.floor(exact).astype(np.int64)
    rank = np.argsort(parts - exact, axis=0, kind="stable").argsort(axis=0)
    return cast(Ints, parts + (rank < total - parts.sum(axis=0)))


def distributor_file(shares: Floats, cups: Sequence[str], year: StudyYear) -> bytes:
    """Lines of `CUPS;coefficient` for shares (member,), or `CUPS;hour;coefficient` for
    (member, hour).

    Hours are numbered as they pass from local midnight on 1 January. The form has 8,760 of them,
    so 29 February is left out. The last line has no break after it.
    """
    order = np.argsort(cups)
    if shares.ndim == 1:
        shares, labels = shares[:, None], [""]
    else:
        shares = shares[:, (year.local.month != 2) | (year.local.day != 29)]
        labels = [f"{hour:04d};" for hour in range(1, shares.shape[1] + 1)]
    codes = sorted(cups)
    return b"\r\n".join(
        "\r\n".join(
            f"{code};{label}{part // _MILLION},{part % _MILLION:06d}"
            for code, part in zip(codes, parts.tolist(), strict=True)
        ).encode("ascii")
        for label, parts in zip(labels, whole_parts(shares, _MILLION)[order].T, strict=True)
    )
