"""How uncertain are a solar plant's output and money?

The names in `__all__` are the public interface, and docs/python.md describes them. They are
imported on first use, which keeps `dsim --help` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dsim.errors import InputError, RunError
from dsim.version import VERSION as __version__

if TYPE_CHECKING:
    from dsim.analysis.fast_forward import fast_forward
    from dsim.api import fit, forecast, open, run, sample
    from dsim.finance.quanto import quanto_price
    from dsim.market.price_levels import price_levels
    from dsim.report import figures
    from dsim.results import Results
    from dsim.settlement.sharing import shared_energy
    from dsim.study.load import load_study

__all__ = [
    "InputError",
    "Results",
    "RunError",
    "__version__",
    "fast_forward",
    "figures",
    "fit",
    "forecast",
    "load_study",
    "open",
    "price_levels",
    "quanto_price",
    "run",
    "sample",
    "shared_energy",
]

_HOMES = {
    "Results": "results",
    "fast_forward": "analysis.fast_forward",
    "load_study": "study.load",
    "price_levels": "market.price_levels",
    "quanto_price": "finance.quanto",
    "shared_energy": "settlement.sharing",
    **dict.fromkeys(("fit", "forecast", "open", "run", "sample"), "api"),
}


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module("dsim.report.figures")
    if name not in _HOMES:
        raise AttributeError(f"module 'dsim' has no attribute {name!r}")
    return getattr(import_module(f"dsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
