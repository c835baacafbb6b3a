"""The ensemble as a scheme's tasks find it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from dsim.common.arrays import Array
from dsim.common.streams import BLOCK
from dsim.common.timebase import StudyYear
from dsim.pipeline.engine.block import Block, BlockRows
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.resumable import kept_arrays


@dataclass(frozen=True)
class JobScenarios:
    job: Job
    key: str
    """Stands for all that the scheme's work depends on."""

    @property
    def count(self) -> int:
        return self.job.scenarios

    @property
    def seed(self) -> int:
        return self.job.seed

    @property
    def year(self) -> StudyYear:
        return self.job.context.year

    def block(self, index: int, rows: slice = slice(None)) -> BlockRows:
        held = range(min(BLOCK, self.count - index * BLOCK))[rows]
        return BlockRows(Block(self.job, index), slice(held.start, held.stop))

    def kept(self, key: str, make: Callable[[], Mapping[str, Array]]) -> dict[str, Array]:
        return kept_arrays(self.job, f"{self.key}-{key}", make)
