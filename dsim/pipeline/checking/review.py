"""`dsim check`: the plan of a study, or else all of its problems at once."""

import os
from collections.abc import Sequence

from dsim.common.problems import Problem, as_error
from dsim.errors import InputError
from dsim.io.notes import without_flags
from dsim.pipeline.checking.files import file_problems
from dsim.pipeline.checking.limits import check_size
from dsim.pipeline.engine.progress import Progress, no_progress
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.reading.inputs import read_inputs
from dsim.pipeline.reading.shared_series import read_shared_once
from dsim.study.load import study_and_problems

SITES_TRIED_BESIDE_FAULTY_KEYS = 256
"""A country's files take minutes to read, which is too long to wait for word of a typing slip."""


def reviewed_plan(
    path: str | os.PathLike[str], overrides: Sequence[str] = (), progress: Progress = no_progress
) -> Plan:
    study, problems = study_and_problems(path, overrides)
    if problems:
        most = SITES_TRIED_BESIDE_FAULTY_KEYS
        error = as_error([*problems, *file_problems(study, progress, most)])
        if len(getattr(study, "sites", ())) > most:
            raise InputError(f"{error}\nOnly the files of the first {most} sites were tried.")
        raise error
    check_size(study)
    try:
        is_large = len(study.sites) > SITES_TRIED_BESIDE_FAULTY_KEYS
        inputs = (read_shared_once if is_large else read_inputs)(study, progress)
    except InputError as error:
        first, problems = without_flags(str(error)), file_problems(study, progress)
        if not any(problem.text in first for problem in problems):
            problems.insert(0, Problem(first))
        raise (error if len(problems) == 1 else as_error(problems)) from None
    return Plan.of(study, inputs)
