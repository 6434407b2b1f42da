"""Print the lowest version that pyproject.toml allows of each dependency, as pip constraints."""

import tomllib
from itertools import chain
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in chain(project["dependencies"], *project["optional-dependencies"].values()):
    name, _, lowest = requirement.partition(">=")
    if lowest:
        print(f"{name.partition('[')[0]}=={lowest}")
