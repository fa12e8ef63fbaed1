"""Prints pip constraints that pin each of the product's dependencies to its lower bound."""

import re
import sys
import tomllib
from pathlib import Path

TOOLS = ("test", "docs", "dev")

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [each for name, each in project["optional-dependencies"].items() if name not in TOOLS]
for requirement in (each for listed in [project["dependencies"], *extras] for each in listed):
    if not (found := re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)(?:,.*?)?(;.*)?", requirement)):
        sys.exit(f'pyproject.toml: "{requirement}" needs a lower bound, as in NAME>=1.2')
    print(f"{found[1]}=={found[2]}{found[3] or ''}")
