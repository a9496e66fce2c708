"""setilc init"""

from pathlib import Path
from typing import Annotated

import typer

from setilc_core.errors import InputError

SCHEMA_FILE = "setilc.schema.json"


def init(
    example: Annotated[
        str | None, typer.Argument(metavar="[EXAMPLE]", help="The example to copy.")
    ] = None,
) -> None:
    """List the bundled examples, or copy one here."""
    from setilc.experiment.examples import examples, find_example
    from setilc.experiment.keys import suggest

    if example is None:
        for name, path in examples().items():
            print(f"{name:<18} {path.read_text('utf-8').splitlines()[0].lstrip('# ')}")
        print("\nCopy one with `setilc init NAME`, or try it at once with `setilc run NAME`.")
    elif (source := find_example(example)) is None:
        raise InputError(f"There is no example `{example}`. {suggest(example, examples())}")
    else:
        _copy(source)


def _copy(source: Path) -> None:
    import json

    from setilc.experiment.schema import ExperimentKeys
    from setilc.writing import replacing

    target = Path(source.name)
    if target.exists():
        raise InputError(f"{target} exists here already. Rename it first, or use another folder.")
    pointer = f"# yaml-language-server: $schema={SCHEMA_FILE}\n"
    files = {
        Path(SCHEMA_FILE): json.dumps(ExperimentKeys.model_json_schema(), indent=1) + "\n",
        target: pointer + source.read_text("utf-8"),
    }
    # An example's data is named after it, as in stage.reference.csv.
    for data in source.parent.glob(f"{source.stem}.*.*"):
        if not Path(data.name).exists():
            files[Path(data.name)] = data.read_text("utf-8")
    for path, text in files.items():
        with replacing(path) as draft:
            draft.write_text(text, "utf-8")
    print(f"Wrote {target}, and {SCHEMA_FILE} for your editor. Next: setilc check {target}")
