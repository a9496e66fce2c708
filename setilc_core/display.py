"""Tables for a notebook. Whatever goes in stays text."""

import re
from collections.abc import Iterable, Sequence
from html import escape

_CELL = 'style="text-align:left"'


def html_text(text: object) -> str:
    """Escape a sentence, and set what it has in backticks as code."""
    # Jupyter takes what lies between dollar signs for a formula, unless a tag parts them.
    escaped = escape(str(text)).replace("$", "<span>$</span>")
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escaped)


def html_table(
    title: str,
    rows: Iterable[Sequence[object]],
    header: Sequence[str] = (),
    notes: Iterable[str] = (),
) -> str:
    """Return a title, a table and the sentences below it, for `_repr_html_`."""

    def line(cells: Sequence[object], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag} {_CELL}>{html_text(c)}</{tag}>' for c in cells)}</tr>"

    head = f"<thead>{line(header, 'th')}</thead>" if header else ""
    body = "".join(line(row, "td") for row in rows)
    below = "".join(f"<p>{html_text(note)}</p>" for note in notes)
    return f"<p><b>{html_text(title)}</b></p><table>{head}<tbody>{body}</tbody></table>{below}"
