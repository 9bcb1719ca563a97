"""Self-contained HTML pages: they use no network, and users' text stays text."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

import sleepnet
from sleepnet.core.stages import stage_label
from sleepnet.report.tables import Table, format_cell, format_number, right_aligned


def render_page(template: str, **context: Any) -> str:
    """Fill a template from `report/templates`.

    A page extends `base.html`, is given a `title`, fills the blocks `subtitle` and `content`, and
    imports what it needs from `macros.html`. Filters: `number(digits)`, `stage` and `cell`. The
    title is at the foot of every printed sheet.
    """
    return _environment().get_template(template).render(**context)


def with_caveat_on_top(page: str, sentence: str) -> str:
    macros: Any = _environment().get_template("macros.html").module
    return page.replace("<main>", f"<main>\n{macros.caveats([sentence])}", 1)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("sleepnet.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        version=sleepnet.__version__, Table=Table, right_aligned=right_aligned
    )
    environment.filters.update(
        number=format_number, stage=stage_label, cell=format_cell, css_string=_css_string
    )
    return environment


def _css_string(text: str) -> Markup:
    """In quotes, with all but letters and digits escaped: HTML's escapes mean nothing in CSS."""
    escaped = "".join(letter if letter.isalnum() else f"\\{ord(letter):x} " for letter in text)
    return Markup(f'"{escaped}"')
