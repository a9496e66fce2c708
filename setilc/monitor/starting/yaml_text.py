"""Changes to an experiment's text that leave the rest as it was written, with its comments."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from setilc.outline import path_from, quoted


def with_key(text: str, key: str, value: str) -> str:
    """Set a key, such as `model` or `rig.url`, to this YAML."""
    return _with_key(text, yaml.compose(text, yaml.SafeLoader), key.split("."), value)


def _with_key(text: str, mapping: Any, names: list[str], value: str) -> str:
    wanted, *inner = names
    whole = "".join(f"{{{name}: " for name in inner) + value + "}" * len(inner)
    for name, node in mapping.value:
        if name.value != wanted or node.start_mark.index <= name.start_mark.index:
            continue
        if inner and isinstance(node, yaml.MappingNode) and node.value:
            return _with_key(text, node, inner, value)
        # A block ends where the next key starts, past that key's comments.
        while isinstance(node, yaml.CollectionNode) and not node.flow_style:
            node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
        start = name.start_mark.index
        old = text[start : node.end_mark.index].rstrip()
        return f"{text[:start]}{wanted}: {whole}{text[start + len(old) :]}"
    last = mapping.value[-1][0].start_mark
    gap = ", " if mapping.flow_style else "\n" + " " * last.column
    return f"{text[: last.index]}{wanted}: {whole}{gap}{text[last.index :]}"


def moved(text: str, old: Path, new: Path) -> str:
    """Return the text for another folder, where it still names the same files."""

    def renamed(file: str) -> str:
        return file if Path(file).is_absolute() else path_from(new, old / file)

    if old.resolve() == new.resolve():
        return text
    found = {node.start_mark.index: (key, node) for key, node in _texts(_composed(text), set())}
    for start, (key, node) in sorted(found.items(), reverse=True):
        if key == "file":
            value = renamed(node.value)
        elif key == "url" and node.value.startswith("python:"):
            file, _, name = node.value.removeprefix("python:").rpartition(":")
            value = f"python:{renamed(file)}:{name}"
        else:
            continue
        text = text[:start] + quoted(value) + text[node.end_mark.index :]
    return text


def _composed(text: str) -> Any:
    """A text with a mistake can be saved too."""
    try:
        return yaml.compose(text, yaml.SafeLoader)
    except (yaml.YAMLError, RecursionError):
        return None


def _texts(node: Any, seen: set[int]) -> Iterator[tuple[str, Any]]:
    """Yield each key that has a single value, with that value's node."""
    if isinstance(node, yaml.MappingNode) and id(node) not in seen:
        seen.add(id(node))
        for name, value in node.value:
            if isinstance(value, yaml.ScalarNode) and value.value:
                yield name.value, value
            yield from _texts(value, seen)
