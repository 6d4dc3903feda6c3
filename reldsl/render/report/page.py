"""One self-contained HTML page about a model."""

from __future__ import annotations

import re
from collections.abc import Iterable
from importlib.metadata import version

import pygments
from pygments.formatters import HtmlFormatter

from reldsl.analysis.measures import Solver
from reldsl.errors import Diagnostic
from reldsl.language.names import listing
from reldsl.render.highlight import RelLexer
from reldsl.render.report.sections import Report
from reldsl.render.report.templates import filled
from reldsl.render.tables import results


def write_report(solver: Solver, until: float | None) -> str:
    report, graph = Report(solver, until), solver.graph
    sections, (kind, *delays) = report.sections(), results.heading(report.overview)
    formatter = HtmlFormatter(linenos="inline", style="friendly", nobackground=True)
    return filled(
        "render/report/page.html.jinja",
        title=graph.title,
        kind=kind,
        delays=delays,
        sections=[section for section in sections if section.applies],
        absent=[section for section in sections if not section.applies and section.notes],
        partial=[section.title for section in sections if section.is_partial],
        warnings=_each_once(report.warnings),
        source=pygments.highlight(graph.source.text, RelLexer(stripnl=False), formatter),
        source_style="\n".join(formatter.get_token_style_defs(".highlight")),
        version=version("reldsl"),
    )


def _each_once(warnings: Iterable[Diagnostic]) -> list[str]:
    """Those that differ only in names and numbers are given once, with the names in the others."""
    groups: dict[str, dict[str, Diagnostic]] = {}
    for each in warnings:
        groups.setdefault(re.sub(r"`[^`]*`|\d[\d.,e+-]*", "", each.message), {}).setdefault(each.message, each)
    texts = []
    for first, *others in (group.values() for group in groups.values()):
        named = (name for each in others for name in re.findall(r"`[^`]*`", each.message))
        names = [name for name in dict.fromkeys(named) if name not in first.message]
        texts.append(f"{first}\n  likewise for {listing(names, 12)}" if names else str(first))
    return texts
