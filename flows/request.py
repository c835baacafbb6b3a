"""What a run is asked to do, in plain values."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Request:
    """The flows' parameters."""

    study: str
    output: str | None
    overrides: list[str]
    scheduler: str | None
    workers: int | None
    performance_report: bool = False
    notify: list[str] | None = None
    notify_move: float | None = None
    worker_timeout: float | None = None

    @property
    def parameters(self) -> dict[str, Any]:
        """Prefect stores and shows these, and a webhook's address is often its password."""
        return {name: value for name, value in vars(self).items() if name != "notify"}
