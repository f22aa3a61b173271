"""Counts, p-values and labels, for people to read."""

import re
from collections.abc import Iterable

# A dash after a letter or a digit is no minus sign.
_NUMBER = re.compile(r"((?:(?<!\w)-)?[0-9]+(?:\.[0-9]+)?)")
# Control characters, and the marks that turn the direction of the text around them.
UNSEEN = "[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]"


def visible(text: str) -> str:
    """With each `UNSEEN` character spelt as its escape."""
    return re.sub(UNSEEN, lambda found: ascii(found[0])[1:-1], text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def format_p(p_value: float, replicates: int) -> str:
    """A p-value as text. One that no replicate reached is shown as a bound, and not as 0."""
    return f"{p_value:.3g}" if p_value else f"< {1 / replicates:.3g}"


def shown_p(p_value: float, replicates: int, is_bound: bool = False) -> str:
    relation = "" if not p_value else "≤ " if is_bound else "= "
    return f"p {relation}{format_p(p_value, replicates)}"


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def in_natural_order(labels: Iterable[str]) -> list[str]:
    """Numbers go by their size, so that hour 10 follows hour 9, and "h10" follows "h9"."""

    def parts(label: str) -> list[float | str]:
        return [float(part) if at % 2 else part for at, part in enumerate(_NUMBER.split(label))]

    return sorted(sorted(labels), key=parts)
