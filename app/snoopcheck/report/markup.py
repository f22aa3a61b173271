"""HTML from templates in which every value is escaped."""

import base64
import hashlib
import json
import math
from collections.abc import Mapping
from functools import cache, partial
from html import escape
from pathlib import Path
from typing import Any

import bokeh
import numpy as np
from bokeh.embed import json_item
from bokeh.models import UIElement
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from snoopcheck.report.chart import Chart
from snoopcheck.report.with_bokeh import to_bokeh
from snoopcheck.words import counted, format_p, visible

STATIC = Path(__file__).parent / "static"
BOKEH_SCRIPT = Path(bokeh.__file__).parent / "server" / "static" / "js" / "bokeh.min.js"
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data: blob:"


def number(value: Any) -> str:
    """Any cell of a table, for people."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}".replace("-", "−")
    if isinstance(value, float):
        digits = f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
        # Daily advantages lie here, and compare badly with exponents.
        if 1e-7 <= abs(value) < 1e-4:
            digits = np.format_float_positional(value, 3, fractional=False, trim="-")
        return digits.replace("-", "−", value < 0)
    if isinstance(value, dict):
        return "; ".join(f"{key}: {number(item)}" for key, item in value.items())
    return ", ".join(map(number, value)) if isinstance(value, list | tuple) else str(value)


def simulation_error(p_value: float, replicates: int) -> str:
    """How far another seed would typically move a p-value."""
    error = math.sqrt(p_value * (1 - p_value) / replicates)
    return f"± {error:.2g}" if error else f"{'all' if p_value else 'none'} of {replicates:,}"


def make_environment(*packages: str) -> Environment:
    """Templates from these packages, which may use the shared ones."""
    loader = ChoiceLoader([PackageLoader(name) for name in (*packages, __package__)])
    environment = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    environment.filters.update(
        number=number, p=format_p, counted=counted, simulation_error=simulation_error
    )
    return environment


_environment = cache(make_environment)


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def figure_json(figure: Chart | UIElement) -> str:
    """A chart as JSON. It has no angle bracket or ampersand, so it is safe in a script element."""
    drawn = to_bokeh(figure) if isinstance(figure, Chart) else figure
    text = json.dumps(json_item(drawn), separators=(",", ":"))
    return text.replace("<", "\\u003c").replace(">", "\\u003e").replace("&", "\\u0026")


def standalone(figures: Mapping[str, Chart]) -> dict[str, Any]:
    """What a page needs to hold its scripts, and a policy that lets it run those alone."""
    scripts = [path.read_text(encoding="utf-8") for path in (BOKEH_SCRIPT, STATIC / "figures.js")]
    hashes = (base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in hashes)
    return {
        "policy": f"{_POLICY}; script-src {allowed}",
        "style": Markup((STATIC / "style.css").read_text(encoding="utf-8")),
        "scripts": map(Markup, scripts),
        "figures": {name: Markup(figure_json(figure)) for name, figure in figures.items()},
    }


def notebook_figure(chart: Chart) -> Any:
    """A figure that a notebook shows with nothing set up."""
    figure = to_bokeh(chart)
    # Bokeh would need `output_notebook`, which loads from another host unless told otherwise.
    figure._repr_html_ = partial(_framed, figure)
    return figure


def _framed(figure: Any) -> str:
    page = render("figure.html", **standalone({"figure": figure}))
    height = sum(part.height for part in getattr(figure, "children", [figure])) + 20
    return (
        f'<iframe title="Figure" srcdoc="{escape(page)}" sandbox="allow-scripts allow-downloads" '
        f'style="width: 100%; max-width: 60rem; height: {height}px; border: 0"></iframe>'
    )
