"""Text that is no YAML: the line at fault, which is often above where the parser gives up."""

import re

import yaml

from setilc_core.errors import InputError

MAX_DEPTH = 16
TOO_DEEP = f"This is nested more than {MAX_DEPTH} deep. Remove brackets."

_KEY = r" *([A-Za-z]\w{0,30})"
_SLIPS = {
    _KEY + r":\S": "`{0}` has no space after its colon. Write `{0}: ` and then its value.",
    _KEY + r"( *[=;]| +[^ :]|\s*$)[^:]*$": "`{0}` has no colon. Write `{0}: ` and then its value.",
    r" *(-)[{A-Za-z]": "`{0}` starts a list's entry only with a space after it. Add one.",
}
_SIGNED = re.compile(r"(\w+): +((?:[%@`*&|>]|[-?](?![^\s,}\]]))[^,}\]#]{0,60})")
_WITH_COLON = re.compile(r"[ -]*(\w+): +[^\s\[{\"'#][^#]*:(?: .*)?")


def syntax_error(error: yaml.MarkedYAMLError, text: str, name: str) -> InputError:
    mark = error.problem_mark or error.context_mark
    number = mark.line if mark else 0
    lines = text.split("\n")
    line = lines[min(number, len(lines) - 1)]
    if re.match(r" *\t", line) or "tab character" in (error.problem or ""):
        return InputError(f"{name}:{number + 1}: This line is indented with a tab. Use spaces.")
    for at in range(max(number - 1, 0), min(number + 1, len(lines))):
        if "\xa0" in lines[at]:
            return InputError(
                f"{name}:{at + 1}: This line has a no-break space. Retype its spaces."
            )
    if line.startswith("```"):
        return InputError(f"{name}:{number + 1}: This is a Markdown fence. Delete the line.")
    if "nesting depth" in (error.problem or ""):
        return InputError(f"{name}:{number + 1}: {TOO_DEEP}")
    if fault := _broken_key(lines[: number + 1]):
        return InputError(f"{name}:{fault}")
    if fix := _needs_quotes(line, mark.column if mark else 0):
        return InputError(f"{name}:{number + 1}: {fix}")
    fix = "Check the indentation, and that brackets and quotes are closed"
    if error.context_mark and error.context_mark.line != number:
        fix += f", from line {error.context_mark.line + 1} on"
    if "escape" in (error.problem or "") or "hexdecimal" in (error.problem or ""):
        fix = "Write a Windows path in 'single quotes', or with / for \\"
    return InputError(f"{name}:{number + 1}: This is not valid YAML: {error.problem}. {fix}.")


def _needs_quotes(line: str, column: int) -> str | None:
    """Find a value that YAML takes for its own syntax, such as a percent sign."""
    for found in _SIGNED.finditer(line):
        if found.start(2) <= column <= found.end(2):
            key, value = found[1], found[2].strip()
            return f'YAML gives `{value[0]}` a meaning of its own. Write `{key}: "{value}"`.'
    if twice := _WITH_COLON.fullmatch(line):
        return (
            f"`{twice[1]}` has a second colon on its line. If that is part of its value, put the "
            "value in quotes. If it begins a key, give that a line of its own, further in."
        )
    return None


def _broken_key(lines: list[str]) -> str | None:
    """A line that is nearly `key: value` is read as text, and only a later line then fails."""
    bare = [re.sub(r"(^|\s)#.*", "", line) for line in lines]
    fault, sound = None, 0
    for number in [n for n, line in enumerate(bare) if line.strip()][::-1][:50]:
        above = "".join(bare[:number])
        bracketed = above.count("[") + above.count("{") > above.count("]") + above.count("}")
        slips = ((re.match(pattern, bare[number]), words) for pattern, words in _SLIPS.items())
        slip = next((words.format(found[1]) for found, words in slips if found), None)
        if slip and not bracketed:
            fault = f"{number + 1}: {slip}"
        elif (sound := sound + 1) > 1 or fault:
            break
    return fault
