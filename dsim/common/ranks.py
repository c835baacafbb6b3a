"""The rank of a sentence that comes without one: a fit's note, or an earlier release's warning."""

from dsim.common.notices import Notice, Rank

TOO_OPTIMISTIC = "P90 is too optimistic"
_DIAGNOSTICS = ("validation.csv).", "model.zarr).")


def rank_of_finding(text: str) -> Rank:
    """What a run finds matters, unless it names no consequence and only cites a diagnostic."""
    if text.endswith(f"{TOO_OPTIMISTIC}."):
        return Rank.RISK
    return Rank.DETAIL if text.endswith(_DIAGNOSTICS) else Rank.DECISION


def findings(code: str, sentences: list[str]) -> list[Notice]:
    return [rank_of_finding(text).notice(code, "{text}", text=text) for text in sentences]
