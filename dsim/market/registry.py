"""The table of price models."""

from dsim.market import conditional, replay, var
from dsim.market.base import PriceModel

PRICE_MODELS: dict[str, PriceModel] = {
    "conditional": conditional.MODEL,
    "var": var.MODEL,
    "history": replay.MODEL,
}
