"""Plain tables, for terminals and notebooks alike."""

import html
from collections.abc import Iterable, Sequence


class Displayed:
    """A base class whose instances show their `str` at a prompt and in a notebook."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table of text in left-aligned columns, with no newline at its end."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table, with a newline after every row."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def as_html(value: object) -> str:
    """JSON values as HTML. A dictionary or a list of them becomes a table, with a row for each."""
    if isinstance(value, dict):
        rows = [[key, item] for key, item in value.items()]
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        rows = [list(value[0]), *(list(item.values()) for item in value)]
    else:
        return html.escape(f"{value:.4g}" if isinstance(value, float) else str(value))
    lines = ("".join(f"<td>{as_html(cell)}</td>" for cell in row) for row in rows)
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def numbers(values: Iterable[float]) -> str:
    """The values to six significant digits, with spaces between them."""
    return " ".join(f"{value:.6g}" for value in values)


def printable(text: str) -> str:
    """A user's text on one line, with control characters spelled out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def as_cell_text(text: str) -> str:
    """A user's text for a CSV file. A spreadsheet would run one that starts like a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") else text
