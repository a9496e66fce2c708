"""The bundled example experiments."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# The wheel carries configs/ inside the package; a checkout has it beside.
FOLDER = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "configs"


def examples() -> dict[str, Path]:
    return {path.stem.replace("_", "-"): path for path in sorted(FOLDER.glob("*.yaml"))}


def find_example(name: str) -> Path | None:
    return examples().get(name.replace("_", "-"))
