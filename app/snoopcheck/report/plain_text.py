"""Text for a terminal or for `print`. This loads nothing heavy, so any command may use it."""

from collections.abc import Iterable, Sequence


def printable(text: str) -> str:
    """Text without control characters, since other teams' names must not drive the terminal."""
    if text.replace("\n", "").isprintable():
        return text
    return "".join(
        char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text
    )


def table(rows: Iterable[Sequence[object]], indent: str = "  ", right: Iterable[int] = ()) -> str:
    """Aligned columns, of which those numbered in `right` are set flush right."""
    cells = [[printable(str(cell)).replace("\n", "\\n") for cell in row] for row in rows]
    widths, flush = [max(map(len, column)) for column in zip(*cells, strict=True)], set(right)
    return "\n".join(
        indent
        + "  ".join(
            cell.rjust(width) if place in flush else cell.ljust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )


def paragraphs(*parts: str | None) -> str:
    return printable("\n\n".join(filter(None, parts)))


def notes(items: Iterable[str]) -> str:
    return "\n".join(note if note.startswith("Warning:") else f"Note: {note}" for note in items)


def cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.1f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value)
