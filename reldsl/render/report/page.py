"""One self-contained HTML page about a model."""

from __future__ import annotations

from importlib.metadata import version

import pygments
from pygments.formatters import HtmlFormatter

from reldsl.language.graph import ModelGraph
from reldsl.render.highlight import RelLexer
from reldsl.render.report.sections import Report
from reldsl.render.report.templates import filled
from reldsl.render.tables import results


def write_report(graph: ModelGraph, until: float | None, max_states: int) -> str:
    report = Report(graph, until, max_states)
    formatter = HtmlFormatter(linenos="inline", style="friendly", nobackground=True)
    return filled(
        "render/report/page.html.jinja",
        title=graph.title,
        overview=results.heading(report.overview),
        sections=report.sections(),
        warnings=list(dict.fromkeys(report.warnings)),
        source=pygments.highlight(graph.source.text, RelLexer(stripnl=False), formatter),
        source_style="\n".join(formatter.get_token_style_defs(".highlight")),
        version=version("reldsl"),
    )
