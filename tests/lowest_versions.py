"""Print constraints that hold each dependency at its declared floor, for `make test-lowest`."""

import re
import tomllib
from pathlib import Path


def lowest_versions():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    lowest = {}
    for requirement in (*project["dependencies"], *project["optional-dependencies"]["s3"]):
        if not (found := re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", requirement)):
            raise ValueError(f'pyproject.toml: give "{requirement}" a lowest version, with >=.')
        lowest[found[1]] = found[2]
    return lowest


if __name__ == "__main__":
    print(*(f"{name}=={version}" for name, version in lowest_versions().items()), sep="\n")
