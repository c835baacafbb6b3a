"""From hours to named lines of energy and cash.

    production, load → meter (own use, limits, battery) → community (sharing) → lines

`step.settle` is that step, `terms` says what it is applied to, and `lines` what comes out.
"""
