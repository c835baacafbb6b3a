"""Everything that a user's program may call, and the examples in its docstrings."""

import doctest
import inspect
import sys

import dsim


def library():
    """By dotted name: the functions, the classes and their methods, and the figures."""
    found = {f"dsim.{name}": getattr(dsim, name) for name in dsim.__all__}
    found |= {f"dsim.figures.{name}": getattr(dsim.figures, name) for name in dsim.figures.__all__}
    methods = vars(dsim.Results).items()
    found |= {f"dsim.Results.{name}": own for name, own in methods if not name.startswith("_")}
    return {n: own for n, own in found.items() if inspect.isfunction(own) or inspect.isclass(own)}


def prefect_flows():
    """Likewise the flows, in an order in which each finds what it needs."""
    from dsim_flows import flows

    stages = [f"{stage}_flow" for stage in ("fit", "generate", "evaluate", "report")]
    return {name: getattr(flows, name) for name in dict.fromkeys([*stages, *flows.__all__])}


def failures(name, thing):
    """What doctest says against an object's examples, which must import all that they use."""
    said, test = [], doctest.DocTestParser().get_doctest(thing.__doc__, {}, name, None, None)
    doctest.DocTestRunner(verbose=False).run(test, out=said.append)
    return "".join(said)


if __name__ == "__main__":  # Prefect needs a process of its own.
    sys.exit("".join(failures(*flow) for flow in prefect_flows().items()) or None)
