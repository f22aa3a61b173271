"""Tables as LaTeX that any engine compiles with booktabs alone, whatever the names hold."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

from snoopcheck.report.paper.table import Column, PaperTable

_ROWS_PER_FLOAT = 40  # A float cannot run over a page.
_FLOATS_HELD = 12  # LaTeX can hold back only so many.
_LETTERS_PER_LINE, _LETTERS_PER_CELL, _LETTERS_PER_PIECE = 60, 48, 16
_UNKNOWN = r"\unicodechar"
_HEADER = "% Needs \\usepackage{booktabs}. With graphicx, a wide table shrinks to fit.\n"
_UNKNOWN_HEADER = rf"""% A letter that the standard fonts lack is shown by its code point.
% If your fonts have it, put \newcommand{{{_UNKNOWN}}}[2]{{#2}} in the preamble.
\providecommand{{{_UNKNOWN}}}[2]{{[U+#1]}}
"""
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho"
_GREEK += " varsigma sigma tau upsilon phi chi psi omega"
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_MATH = {
    **{chr(ord("α") + k): f"\\{name}" for k, name in enumerate(_GREEK.split()) if name != "-"},
    **{char: f"\\{name}" for char, name in zip("ΓΔΘΛΞΠΣΥΦΨΩ", _CAPITALS.split(), strict=True)},
    **{"−": "-", "±": r"\pm", "×": r"\times", "≤": r"\leq", "≥": r"\geq", "∞": r"\infty"},
    **{"·": r"\cdot", "→": r"\rightarrow", "≈": r"\approx", "µ": r"\mu", "²": "^2", "³": "^3"},
    **{"<": "<", ">": ">", "|": "|"},
}
_SIGNS = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"${formula}$" for char, formula in _MATH.items()},
    # At the start of a row, \\ and \midrule would take these for their arguments.
    **{"[": "{[}", "]": "{]}", "*": "{*}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{'"': r"\texttt{\symbol{34}}", "`": r"\textasciigrave{}", "'": r"\textquotesingle{}"},
    **{"–": "--{}", "—": "---{}", "‘": "{`}", "’": "{'}", "“": "{``}", "”": "{''}"},
    **{"…": r"\ldots{}", "€": r"\texteuro{}", "£": r"\pounds{}", "°": r"\textdegree{}"},
    **{"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ı": r"\i{}"},
    **{"ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}"},
}
_COMBINING = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327"
_ACCENTS = dict(zip(_COMBINING, "`'^~=u.\"rHvdc", strict=True))


def escaped(text: str) -> str:
    """Text that prints as it reads."""
    line = unicodedata.normalize("NFC", " ".join(text.split()))
    # Two hyphens would join into a dash, and two commas into a quotation mark.
    return "".join(
        _char(char) + "{}" * (char in "-," and after in (char, "–", "—"))
        for char, after in zip(line, f"{line[1:]} ", strict=False)
    )


def _char(char: str) -> str:
    if char in _SIGNS or " " <= char <= "~":
        return _SIGNS.get(char, char)
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{_UNKNOWN}{{{ord(char):04X}}}{{{char if char.isprintable() else ''}}}"


def to_latex(tables: Sequence[PaperTable]) -> str:
    """Floats, to be taken into a document with \\input."""
    floats = [text for table in tables for text in _floats(table)]
    body = "\n".join(
        text + "\\clearpage\n" * (number % _FLOATS_HELD == 0)
        for number, text in enumerate(floats, start=1)
    )
    return _HEADER + _UNKNOWN_HEADER * (f"{_UNKNOWN}{{" in body) + body


def _floats(table: PaperTable) -> Iterator[str]:
    columns = table.columns()
    headings = [_heading_lines(column) for column in columns]
    widths = [
        max(map(len, [*lines, *column.cells]))
        for lines, column in zip(headings, columns, strict=True)
    ]
    shape = "".join(map(_alignment, columns, widths))
    is_wide = sum(min(width, _LETTERS_PER_CELL) + 3 for width in widths) > _LETTERS_PER_LINE
    rows = [
        " & ".join(map(_cell, row)) + r" \\"
        for row in zip(*(c.cells for c in columns), strict=True)
    ]
    starts = range(0, max(len(rows), 1), _ROWS_PER_FLOAT)
    for start in starts:
        grid = [
            rf"\begin{{tabular}}{{@{{}}{shape or 'l'}@{{}}}}",
            r"\toprule",
            " & ".join(map(_stacked, headings, columns)) + r" \\",
            r"\midrule",
            *rows[start : start + _ROWS_PER_FLOAT],
            r"\bottomrule",
            r"\end{tabular}",
        ]
        if is_wide:
            grid = [
                r"\providecommand{\resizebox}[3]{#3}",
                r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
                *grid[:-1],
                grid[-1] + "}",
            ]
        notes = escaped(_curled(" ".join(table.notes))) if start == starts[-1] else ""
        if notes:
            grid += [r"\par\smallskip", rf"\parbox{{\linewidth}}{{\footnotesize\sloppy {notes}}}"]
        caption = rf"\caption{{{escaped(table.title)}{' (continued)' * (start > 0)}}}"
        lines = [r"\begin{table}[htbp]", r"\centering\small", caption, r"\smallskip", *grid]
        yield "\n".join([*lines, "\\end{table}\n"])


def _curled(prose: str) -> str:
    return re.sub(r"(?<![^\s(])'", "‘", prose).replace("'", "’")


def _heading_lines(column: Column) -> list[str]:
    width = max([9, *map(len, column.cells)])
    return textwrap.wrap(column.heading, width, break_long_words=False, break_on_hyphens=False)


def _alignment(column: Column, width: int) -> str:
    if width > _LETTERS_PER_CELL:
        return r"p{0.55\linewidth}"
    return "r" if column.is_numeric else "l"


def _stacked(lines: list[str], column: Column) -> str:
    if len(lines) <= 1:
        return escaped("".join(lines))
    inner = r" \\ ".join(map(escaped, lines))
    side = "r" if column.is_numeric else "l"
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{inner}\end{{tabular}}"


def _cell(text: str) -> str:
    """A long name may have no space at which its line could break."""
    if len(text) <= _LETTERS_PER_CELL:
        return escaped(text)
    words = (
        textwrap.wrap(word, _LETTERS_PER_PIECE, break_on_hyphens=False) for word in text.split()
    )
    return " ".join(r"\hfil\penalty0\hfilneg{}".join(map(escaped, pieces)) for pieces in words)
