"""Neighbours play the same past date where they can, so that their clouds pass together.

Each date of each scenario has one list of past dates, the same for all sites. A site plays the
first on the list that is close enough to the energy that its score asks for, and *bends* that
day to the energy: power p becomes p + b·p·(1 − p ÷ ceiling). Dark and clear hours hardly move,
and the day's energy moves by b times its *leeway*, the sum of p·(1 − p ÷ ceiling).
"""

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats, Ints, kernel
from dsim.common.streams import BLOCK, random_words, stream

MOST_BEND = 0.75
"""Up to 1, a bend keeps the order of a day's hours, and power between 0 and the ceiling."""

_LISTED = 12
_REACH_DAYS = 12


def listed_dates(years: Ints, season_days: Ints, seed: int, block: int) -> Ints:
    """(date, scenario, choice) day numbers: of any of `years`, within 12 days of the date."""
    new_years = (pd.to_datetime(years.astype(str)) - pd.Timestamp(0)).days.to_numpy(np.int32)
    words = random_words(
        stream(seed, "multiscale dates", block), (len(season_days), BLOCK, _LISTED)
    )
    return _listed(words, new_years, season_days)


@kernel
def _listed(words: Ints, new_years: Ints, season_days: Ints) -> Ints:
    listed, width = np.empty(words.shape, np.int32), 2 * _REACH_DAYS + 1
    for date, season_day in enumerate(season_days):
        near = (season_day - _REACH_DAYS + np.arange(width)) % 365
        own, target = words[date].ravel(), listed[date].ravel()
        for i, word in enumerate(own):
            target[i] = new_years[(word >> 8) * len(new_years) >> 8] + near[word % width]
    return listed


@kernel
def share_dates(
    days: Ints,
    blend: Floats,
    listed: Ints,
    led: Ints,
    day_numbers: Ints,
    clearness: Floats,
    leeway: Floats,
) -> Floats:
    """Replace picks of `days` by listed dates, in place, and return each one's bend.

    `led` is empty, or holds the day numbers that the site's leader plays, which come first.
    """
    first, span = day_numbers[0], day_numbers[-1] - day_numbers[0] + 1
    # By calendar day. One that the library lacks is never close enough, and nor is the last.
    position = np.zeros(span + 1, np.int32)
    offered = np.full((span + 1, 2), -1, np.float32)
    for day, number in enumerate(day_numbers):
        position[number - first] = day
        offered[number - first, 0], offered[number - first, 1] = clearness[day], leeway[day]

    scenarios, none = blend.shape[1], np.uint32(span)
    bend = np.zeros(blend.shape, np.float32)
    wanted, own = np.empty(scenarios, np.float32), np.empty(scenarios, np.float32)
    chosen, waiting = np.empty(scenarios, np.uint32), np.empty(scenarios, np.uint32)
    for date in range(blend.shape[0]):
        count = 0
        for scenario in range(scenarios):
            duller, clearer = np.uint32(days[date, scenario, 0]), np.uint32(days[date, scenario, 1])
            weight = blend[date, scenario]
            wanted[scenario] = clearness[duller] + weight * (clearness[clearer] - clearness[duller])
            # Both days' leeway counts, or the days that bend easily would be played too often.
            own[scenario] = leeway[duller] + weight * (leeway[clearer] - leeway[duller])
            at = min(np.uint32(led[date, scenario] - first), none) if len(led) else none
            chosen[scenario], waiting[np.uint32(count)] = at, scenario
            count += not abs(wanted[scenario] - offered[at, 0]) < offered[at, 1]
        # Those that still wait move up without a branch, which chance would make unpredictable.
        for choice in range(_LISTED):
            before = count
            count = 0
            for place in range(before):
                row = waiting[place]
                at = min(np.uint32(listed[date, row, choice] - first), none)
                reach = np.float32(MOST_BEND) * min(own[row], offered[at, 1])
                chosen[row], waiting[np.uint32(count)] = at, row
                count += not abs(wanted[row] - offered[at, 0]) < reach
        for place in range(count):
            chosen[waiting[place]] = none
        for scenario in range(scenarios):
            pick = chosen[scenario]
            if pick < none:
                days[date, scenario, 0] = days[date, scenario, 1] = position[pick]
                blend[date, scenario] = 0
                bend[date, scenario] = (wanted[scenario] - offered[pick, 0]) / offered[pick, 1]
    return bend
