"""Energy that a community produces and consumes in the same hour."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from dsim.common.arrays import Floats
from dsim.settlement.flows import Flows, OfferFlows
from dsim.settlement.hours import GroupHours, added
from dsim.settlement.terms import Meter, MeterGroup

_TINY_KWH = np.float32(1e-20)
AT_NIGHT_KW_KWP = 1e-9
"""Divides what a battery injects in the dark among a meter's offers, by their plants' sizes."""


def shared_energy(production: Floats, load: Floats) -> Floats:
    """Energy that is produced and consumed in the same hour: the smaller of the two.

    Parameters
    ----------
    production, load : (..., hour) arrays [kWh], which broadcast against each other.

    Returns
    -------
    (..., hour) array [kWh]

    Examples
    --------
    >>> import dsim, numpy as np
    >>> dsim.shared_energy(np.array([0.0, 3.0]), np.array([1.0, 2.0]))
    array([0., 2.])

    References
    ----------
    De Bettin et al., Renewable Energy 243 (2025) 122604, eq. 1.
    """
    return cast(Floats, np.minimum(production, load))


def serve_in_turns(offers: Sequence[Floats], turns: Sequence[int], demand: Floats) -> list[Floats]:
    """How much of each offer a demand takes: lowest turn first, and pro rata within a turn."""
    taken = list(offers)
    for turn in sorted(set(turns)):
        places = [place for place, own in enumerate(turns) if own == turn]
        offered = added(offers[place] for place in places)
        met = shared_energy(offered, demand)
        demand = demand - met
        if len(places) == 1:
            taken[places[0]] = met
            continue
        part = met / np.maximum(offered, _TINY_KWH)
        for place in places:
            taken[place] = offers[place] * part
    return taken


def share(group: MeterGroup, hours: GroupHours, metered: list[Flows]) -> list[Flows]:
    """Give each offer its part of the smaller of all injection and all withdrawal.

    The exempt part of an hour's shared energy is taken to be the exempt members' part of its
    withdrawal, and goes to the offers that take it.
    """
    (withdrawal, exempt_withdrawal), injections = hours.withdrawn(group), []
    for place, (meter, flows) in enumerate(zip(group.meters, metered, strict=True)):
        injections += _by_offer(meter, place, hours, flows.injected)
        if meter.loads:
            withdrawal = withdrawal + flows.bought
            exempt_withdrawal = exempt_withdrawal + meter.exempt_share * flows.bought
    offers = [offer for meter in group.meters for offer in meter.offers]
    turns = [offer.turn for offer in offers]
    shared = serve_in_turns(injections, turns, withdrawal)

    exempt = [metered[0].exempt] * len(offers)
    if takers := [i for i, offer in enumerate(offers) if offer.takes_exempt]:
        spared = exempt_withdrawal / np.maximum(withdrawal, _TINY_KWH) * added(shared)
        taken = serve_in_turns([shared[i] for i in takers], [turns[i] for i in takers], spared)
        for i, energy in zip(takers, taken, strict=True):
            exempt[i] = energy
    each, found = map(OfferFlows, injections, shared, exempt), []
    for meter, flows in zip(group.meters, metered, strict=True):
        own = tuple(next(each) for _ in meter.offers)
        whole = added(x.shared for x in own), added(x.exempt for x in own)
        found.append(replace(flows, shared=whole[0], exempt=whole[1], offers=own))
    return found


def _by_offer(meter: Meter, place: int, hours: GroupHours, injected: Floats) -> list[Floats]:
    """In proportion to what their plants make in the hour."""
    if len(meter.offers) == 1:
        return [injected]
    made = [
        added(hours.output(place, p, AT_NIGHT_KW_KWP) for p in meter.plants if p.slot in own.slots)
        for own in meter.offers
    ]
    part = injected / np.maximum(added(made), _TINY_KWH)
    return [own * part for own in made]
