"""Print pip constraints that pin each dependency to the lowest version that is allowed."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["monitor"]:
    print(*re.split(r">=|,", requirement)[:2], sep="==")
# With a newer one the oldest matplotlib warns, and the tests take warnings for errors.
print("pyparsing<3.3")
