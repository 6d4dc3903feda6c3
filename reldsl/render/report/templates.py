"""The package's HTML templates, which escape all that they are given."""

from __future__ import annotations

from typing import Any

import jinja2

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("reldsl", ""), autoescape=True, trim_blocks=True, lstrip_blocks=True
)


def filled(path: str, **content: Any) -> str:
    return _TEMPLATES.get_template(path).render(content)
