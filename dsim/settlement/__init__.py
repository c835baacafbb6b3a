"""From hours to named lines of energy and cash.

    plants, loads → meter (own use, limits, battery) → community (sharing) → lines

`step.settle` is that step, `terms` says what it is applied to, and `lines` what comes out.
"""
