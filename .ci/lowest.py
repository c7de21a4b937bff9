"""Print the lowest version of each dependency, and of those in any extras named, as pins."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [each for name in sys.argv[1:] for each in project["optional-dependencies"][name]]
for requirement in project["dependencies"] + extras:
    print(requirement.split(",")[0].replace(">=", "=="))
