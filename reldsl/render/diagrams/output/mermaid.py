"""A scene as a Mermaid flowchart, which has its own layout."""

from __future__ import annotations

import re

from reldsl.render.diagrams.scene import INK, LOOKS, Scene, Shape
from reldsl.render.diagrams.text import Label

_BRACKETS = {
    "ellipse": ("([", "])"),
    "hexagon": ("{{", "}}"),
    "rounded": ("(", ")"),
    "dot": ("((", "))"),
    "triangle": ("[/", "\\]"),
}
_ARROWS = {"rate": "-->", "delay": "-.->", "calendar": "-.->", "instant": "==>", "wire": "---"}


def as_mermaid(scene: Scene, is_grey: bool) -> str:
    shapes = [shape for shape in scene.shapes if not shape.is_decoration]
    links = [link for link in scene.links if not link.is_decoration]
    names = {shape: f"s{k}" for k, shape in enumerate(shapes)}
    linked = {end for link in links for end in (link.source, link.target)}

    def inside(frame: Shape | None, indent: str) -> list[str]:
        lines = []
        for shape in (shape for shape in shapes if shape.frame is frame and (shape.look != "note" or shape in linked)):
            text = _escaped(shape.meaning) or _text(shape.label) or " "
            if shape.look == "frame":
                lines += [f'{indent}subgraph {names[shape]} ["{text}"]', *inside(shape, indent + "  "), f"{indent}end"]
            else:
                opening, closing = _BRACKETS.get(LOOKS[shape.look].form, ("[", "]"))
                lines.append(f'{indent}{names[shape]}{opening}"{text}"{closing}:::{shape.look}')
        return lines

    lines = [f"flowchart {scene.direction}", *inside(None, "  ")]
    for link in links:
        text = _text(link.label) or _escaped(scene.pen_names.get(link.pen, ""))
        lines.append(
            f"  {names[link.source]} {_ARROWS[link.pen]}" + f'|"{text}"|' * bool(text) + f" {names[link.target]}"
        )
    if key := [_text(shape.label) for shape in shapes if shape.look == "note" and shape not in linked]:
        lines.append(f'  key["{"<br/>".join(key)}"]:::note')
    for name in dict.fromkeys(shape.look for shape in shapes if shape.look != "frame"):
        look = LOOKS[name]
        outline, fill = ("#000000", look.grey) if is_grey and look.outline else (look.outline, look.fill)
        paint = f"fill:{fill},stroke:{outline},color:{INK}" if fill else "fill:none,stroke:none"
        lines.append(f"  classDef {name} {paint}")
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    """Mermaid reads Markdown, HTML, mathematics and icons in a label, so all their signs become entities."""
    return re.sub(r"[!-'*:-@\[-`{-~]|^[-+]|(?<=^\d)[.)]", lambda sign: f"#{ord(sign[0])};", text)


def _text(label: Label) -> str:
    return "<br/>".join(_escaped(text.plain) for text, _ in label)
