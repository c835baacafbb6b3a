"""What the report calls the names in the tables."""

from dsim.schemes.registry import all_lines

P50, P90 = "Middle case (P50)", "Cautious case (P90)"

_QUANTITIES = {
    "production": "production",
    "shared_energy": "shared energy",
    "self_consumed": "energy used on site",
    "bought": "energy taken from the grid",
    "revenue": "revenue",
    "bill_after": "the bill with the plants and any battery, before sales",
    "incentive": "incentive on shared energy",
    "income": "market value of production",
    "capacity_factor": "production",
}

RISKS = {
    "weather": "Weather of each year",
    "yield": "Lasting error in production",
    "price": "Level of market prices",
    "capture": "Value of solar hours",
    "load": "Changes in consumption",
}
STORED_PRICES = {
    "stored_near_zero_share": "hours under 5% of the mean price",
    "stored_negative_share": "hours below zero",
    "stored_negative_depth": "their mean depth, against the mean price",
    "stored_daily_spread": "daily spread, against the mean price",
}
SPLITS = {
    "equal": "Equal shares",
    "withdrawal": "By shared use",
    "pots": "Pots",
    "shapley": "Shapley",
    "shapley-after-excess": "Shapley after excess",
}
SPLIT_MEANINGS = {
    "equal": "Equal shares are the same for every meter.",
    "withdrawal": "By shared use follows the shared energy that each member consumes.",
    "pots": "Pots set aside one part for the producers and one for the consumers.",
    "shapley": "Shapley gives each member what they add to the incentive.",
    "shapley-after-excess": "Shapley after excess does so within the law's limit on businesses.",
}


def quantity(name: str) -> str:
    """A quantity of summary.csv, or an hourly variable, as a heading."""
    described = (line.description for line in all_lines() if line.name == name)
    text = _QUANTITIES.get(name) or next(described, name.replace("_", " "))
    return text[:1].upper() + text[1:]


def joined(parts: list[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
