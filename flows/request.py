"""What a run is asked to do, in plain values."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Request:
    """The flows' parameters."""

    study: str
    output: str | None
    overrides: list[str]
    scheduler: str | None
    workers: int | None
    performance_report: bool = False
