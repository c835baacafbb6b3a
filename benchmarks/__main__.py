"""Run the named benchmarks, or all, and print each figure beside its target."""

import os
import subprocess
import sys
from importlib import import_module

MODULES = (
    "generation",
    "reading",
    "coefficients",
    "reduction",
    "accuracy",
    "national_accuracy",
    "backtests",
    "batteries",
    "lifetimes",
    "appraisal",
    "sites",
    "members",
    "whole_runs",
    "object_store",
    "against_release",
    "what_ifs",
    "scale",
    "country",
    "fuzzing",
    "endurance",
)


def show(name: str) -> bool:
    """Print one module's figures as rows of a Markdown table. True if every target is met."""
    met = True
    for figure in import_module(f"benchmarks.{name}").run():
        limits = (("≥", figure.at_least), ("≤", figure.at_most))
        target = ", ".join(f"{sign} {limit:,g}" for sign, limit in limits if limit is not None)
        value = f"{figure.value:,.0f}" if abs(figure.value) >= 1000 else f"{figure.value:.3g}"
        print(
            f"| {figure.name} | {value} | {target}{'' if figure.met else ' MISSED'} |", flush=True
        )
        met &= figure.met
    return met


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    names = sys.argv[1:] or MODULES
    if unknown := set(names) - set(MODULES):
        sys.exit(f"There is no benchmark {unknown.pop()}. Choose from: {', '.join(MODULES)}.")
    if len(names) == 1:
        print(f"\n{names[0]}\n\n| figure | measured | target |\n|---|---|---|", flush=True)
        sys.exit(not show(names[0]))
    # A process for each, so that none measures another's memory.
    sys.exit(any([subprocess.call([sys.executable, "-m", "benchmarks", n]) for n in names]))  # noqa: C419
