"""setilc init"""

from pathlib import Path
from typing import Annotated

import typer

from setilc.cli.printing import say
from setilc_core.errors import InputError, StorageError

SCHEMA_FILE = "setilc.schema.json"
FIRMWARE = "firmware"


def init(
    example: Annotated[
        str | None, typer.Argument(metavar="[EXAMPLE]", help="The example to copy, or `firmware`.")
    ] = None,
) -> None:
    """List the bundled examples, or copy one here, or the Arduino library and sketches."""
    from setilc.experiment.examples import examples, find_example
    from setilc.experiment.keys import suggest

    if example is None:
        for name, path in examples().items():
            say(f"{name:<18} {path.read_text('utf-8').splitlines()[0].lstrip('# ')}", indent=19)
        say("\nCopy one with `setilc init NAME`, or try it at once with `setilc run NAME`.")
        say("`setilc new NAME.yaml` writes an experiment for your own rig.")
        say(f"`setilc init {FIRMWARE}` copies the Arduino library and its sketches.")
    elif example == FIRMWARE:
        _copy_firmware()
    elif (source := find_example(example)) is None:
        advice = suggest(example, [*examples(), FIRMWARE])
        raise InputError(f"There is no example `{example}`. {advice}")
    else:
        _copy(source)


def _copy_firmware() -> None:
    import shutil

    # The wheel carries it inside the package; a checkout has it beside.
    package, target = Path(__file__).parents[1], Path(FIRMWARE)
    source = package / FIRMWARE if (package / FIRMWARE).is_dir() else package.parent / FIRMWARE
    if target.exists():
        raise InputError(f"{target} exists here already. Rename it first, or use another folder.")
    try:
        target.mkdir()
        # File by file, so that a read-only installation gives copies that can be edited.
        for file in (source / "Makefile", *(source / "setilc").rglob("*")):
            if file.is_file():
                copy = target / file.relative_to(source)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
    except OSError as error:
        fix = "Check the free space, or use another folder."
        raise StorageError(f"Cannot write {target}: {error.strerror}. {fix}") from None
    say(f"Wrote {target}. Copy {target / 'setilc'} into your Arduino sketchbook's `libraries`.")
    say("Then open File > Examples > setilc: UnoRC or UnoMotor for an Uno R3, or else PortableRC.")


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
    say(f"Wrote {target}, and {SCHEMA_FILE} for your editor. Next: setilc check {target}")
