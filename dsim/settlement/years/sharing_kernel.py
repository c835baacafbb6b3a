"""The rules of `sharing.py`, on rows of flows whose years lie side by side."""

from dsim.common.arrays import Array, Floats, Ints, kernel
from dsim.settlement.years.lanes import WIDTH, read, write
from dsim.settlement.years.records import (
    BOUGHT,
    DEMAND,
    EXEMPT,
    EXEMPT_WITHDRAWN,
    INJECTED,
    OFFERED,
    UNMET,
    WITHDRAWN,
    Record,
)

_TINY_KWH = 1e-20


@kernel
def write_unmet(rivals: Ints, hours: int, flows: Floats) -> None:
    """A community's withdrawal less its injection."""
    _copy(UNMET, WITHDRAWN, hours, flows)
    for rival in rivals:
        _add(UNMET, rival + BOUGHT, 1, hours, flows)
        _add(UNMET, rival + INJECTED, -1, hours, flows)


@kernel
def write_portion(portion: Record, hours: int, flows: Floats) -> None:
    flow, own, whole, target = portion["flow"], portion["own"], portion["whole"], portion["target"]
    for at in range(0, hours * WIDTH, WIDTH):
        part = read(flows, own, at) / max(read(flows, whole, at), _TINY_KWH)
        write(flows, target, at, read(flows, flow, at) * part)


@kernel
def share(community: Record, offers: Array, hours: int, flows: Floats) -> None:
    injections = offers[community["first"] : community["spared"]]
    spared = offers[community["spared"] : community["bought"]]
    buyers = offers[community["bought"] : community["last"]]
    _copy(DEMAND, WITHDRAWN, hours, flows)
    for buyer in buyers:
        _add(DEMAND, buyer.flow, 1, hours, flows)
    if len(spared):
        _copy(EXEMPT, EXEMPT_WITHDRAWN, hours, flows)
        for buyer in buyers:
            _add(EXEMPT, buyer.flow, buyer.exempt_share, hours, flows)
        injected = _offered(injections, hours, flows)
        for at in range(0, hours * WIDTH, WIDTH):
            withdrawn = read(flows, DEMAND, at)
            part = read(flows, EXEMPT, at) / max(withdrawn, _TINY_KWH)
            write(flows, EXEMPT, at, part * min(read(flows, injected, at), withdrawn))
    _serve_in_turns(injections, DEMAND, hours, flows)
    _serve_in_turns(spared, EXEMPT, hours, flows)


@kernel
def _serve_in_turns(offers: Array, demand: int, hours: int, flows: Floats) -> None:
    """The offers are in the order of their turns."""
    first = 0
    for last in range(1, len(offers) + 1):
        if last < len(offers) and offers[last].turn == offers[first].turn:
            continue
        equals, first = offers[first:last], last
        total, is_alone = _offered(equals, hours, flows), len(equals) == 1
        taken = equals[0].taken if is_alone else OFFERED
        for at in range(0, hours * WIDTH, WIDTH):
            offered, wanted = read(flows, total, at), read(flows, demand, at)
            met = min(offered, wanted)
            write(flows, demand, at, wanted - met)
            write(flows, taken, at, met if is_alone else met / max(offered, _TINY_KWH))
        for offer in equals[: 0 if is_alone else len(equals)]:  # Each has the same part taken.
            own, own_taken = offer.flow, offer.taken
            for at in range(0, hours * WIDTH, WIDTH):
                write(flows, own_taken, at, read(flows, own, at) * read(flows, taken, at))


@kernel
def _offered(offers: Array, hours: int, flows: Floats) -> int:
    """The row that has their sum."""
    if len(offers) == 1:
        return int(offers[0].flow)
    flows[OFFERED] = 0
    for offer in offers:
        _add(OFFERED, offer.flow, 1, hours, flows)
    return OFFERED


@kernel
def _copy(target: int, row: int, hours: int, flows: Floats) -> None:
    for at in range(0, hours * WIDTH, WIDTH):
        write(flows, target, at, read(flows, row, at))


@kernel
def _add(total: int, row: int, factor: float, hours: int, flows: Floats) -> None:
    for at in range(0, hours * WIDTH, WIDTH):
        write(flows, total, at, read(flows, total, at) + read(flows, row, at) * factor)
