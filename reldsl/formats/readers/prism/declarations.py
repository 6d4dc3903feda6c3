"""What PRISM's files declare, with renamed modules written out, and the name that each thing gets."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from reldsl.errors import RelError, Source, Span
from reldsl.formats.readers.listing import Names, in_order
from reldsl.formats.readers.parsing import Comments
from reldsl.formats.readers.prism.expressions import translated
from reldsl.formats.readers.prism.files import parse_model, parse_properties
from reldsl.language import names
from reldsl.language.expressions.expr import Expr, free, node
from reldsl.language.meaning.declarations import built_in_measures
from reldsl.language.syntax.tree import Node, all_nodes

_OTHER_KINDS = {"dtmc": "a DTMC", "probabilistic": "a DTMC", "mdp": "an MDP", "nondeterministic": "an MDP"}


@dataclass
class PrismModule:
    name: str
    node: Node
    body: list[Node]  # its variables and commands, or those of the module that it is a copy of
    renamed: dict[str, str] = field(default_factory=dict)

    def of_kind(self, kind: str) -> list[Node]:
        return [item for item in self.body if item.kind == kind]

    def own(self, name: Node) -> str:
        return self.renamed.get(name.text, name.text)


class PrismDeclarations:
    def __init__(self, model: Source, properties: Sequence[Source]) -> None:
        trees = [parse_model(model), *map(parse_properties, properties)]
        self.comments = {tree.span.source.name: Comments(tree.span.source) for tree in trees}
        self._items = [item for tree in trees for item in tree.parts]
        self._check_kind(model)
        self.constants = self._by_name("constant", 1)
        self.formulas, self.labels = self._by_name("formula", 0), self._by_name("label", 0)
        self.modules = [PrismModule("", item, item.parts) for item in self.of_kind("global_variable")] + self._modules()
        self.variables = self._variables()
        self._reads = self._read_by_formulas()

        self.names = Names(hides_measures=True)
        is_open = [name for name, item in self.constants.items() if item.parts[2] is None]
        self.new_name = {name: self.names.new(name) for name in is_open}
        titled = [item for item in self.of_kind("property") if item.parts[0]]
        self.measure_names = {item: self.names.new(title(item)) for item in titled}
        self.names.reserve(name for name, _ in built_in_measures())
        self.new_name |= {
            name: self.names.new(name)
            for name in (*self.constants, *self.variables, *self.formulas)
            if name not in is_open
        }
        self.label_names = {name: self._label_name(name, item) for name, item in self.labels.items()}

    def of_kind(self, kind: str) -> list[Node]:
        return [item for item in self._items if item.kind == kind]

    def _check_kind(self, model: Source) -> None:
        kinds = self.of_kind("kind")
        word = kinds[0].parts[0].text if kinds else "mdp"
        if word not in ("ctmc", "stochastic"):
            hint = (
                "only a `ctmc` has rates"
                if kinds
                else "a model without a type is one; add `ctmc` if its numbers are rates"
            )
            message = f"this is {_OTHER_KINDS.get(word, f'a model of the type `{word}`')}, and cannot be imported"
            raise RelError(message, kinds[0].span if kinds else Span(model, 0, 0), hint)

    def _by_name(self, kind: str, position: int) -> dict[str, Node]:
        """Property files may each repeat a declaration."""
        found: dict[str, Node] = {}
        for item in self.of_kind(kind):
            name = item.parts[position].text.strip('"')
            first = found.setdefault(name, item)
            values = [each.parts[-1] and "".join(each.parts[-1].span.text.split()) for each in (first, item)]
            if values[0] != values[1]:
                raise RelError(
                    f"`{name}` is declared otherwise in {first.span.source.name}, line {first.span.line}", item.span
                )
        return found

    def _modules(self) -> list[PrismModule]:
        written = {item.parts[0].text: item for item in self.of_kind("module")}
        modules = []
        for item in (item for item in self._items if item.kind in ("module", "copy")):
            if item.kind == "module":
                modules.append(PrismModule(item.parts[0].text, item, item.parts[1:]))
            elif original := written.get(item.parts[1].text):
                renamed = {pair.parts[0].text: pair.parts[1].text for pair in item.parts[2:]}
                modules.append(PrismModule(item.parts[0].text, item, original.parts[1:], renamed))
            else:
                raise RelError(f"there is no module `{item.parts[1].text}` to copy", item.parts[1].span)
        for system in self.of_kind("system"):
            listed = "".join(char for char in system.span.text[6:-9] if char not in "() \t\n").split("||")
            if sorted(listed) != sorted(module.name for module in modules):
                raise RelError("only the usual composition of all modules, with `||`, can be imported", system.span)
        return modules

    def _variables(self) -> dict[str, tuple[PrismModule, Node]]:
        found: dict[str, tuple[PrismModule, Node]] = {}
        for module, item in ((each, own) for each in self.modules for own in each.of_kind("variable")):
            name = module.own(item.parts[0])
            if name in found or name in self.constants or name in self.formulas:
                raise RelError(f"`{name}` is declared twice", module.node.span if module.renamed else item.span)
            found[name] = module, item
        return found

    def _read_by_formulas(self) -> dict[str, set[str]]:
        direct = {name: list(names_in(item.parts[1])) for name, item in self.formulas.items()}
        reads: dict[str, set[str]] = {}
        for name in in_order(direct, {name: item.span for name, item in self.formulas.items()}):
            reads[name] = {name}.union(*(reads[each] for each in direct.get(name, ())))
        return reads

    def _label_name(self, name: str, item: Node) -> str:
        """A label that only repeats the formula of its name is that formula."""
        is_alias = name in self.formulas and item.parts[1].span.text.strip("() ") == name
        return self.new_name[name] if is_alias else self.names.new(name)

    def expression(self, tree: Node, module: PrismModule | None = None) -> Expr:
        return translated(tree, lambda leaf: self.meaning(leaf, module))

    def meaning(self, leaf: Node, module: PrismModule | None = None) -> Expr:
        name = leaf.parts[0].text.strip('"')
        if leaf.kind == "quoted" and name in self.labels:
            return free(self.label_names[name])
        if leaf.kind == "quoted":
            raise RelError(f'there is no label "{name}"', leaf.span, names.suggestion(name, self.labels))
        if leaf.kind != "name":
            raise RelError("a property cannot stand here", leaf.span)
        if module and name in self.formulas and not self._reads[name].isdisjoint(module.renamed):
            return self.expression(self.formulas[name].parts[1], module)  # PRISM renames inside formulas too
        name = module.own(leaf.parts[0]) if module else name
        if name not in self.new_name:
            raise RelError(f"`{name}` is not declared", leaf.span, names.suggestion(name, self.new_name))
        declared = self.constants.get(name)
        if declared and declared.parts[2] is None and declared.parts[0] and declared.parts[0].text == "bool":
            return node("==", (free(self.new_name[name]), free("1")))  # a parameter without a value is a number
        return free(self.new_name[name])

    def reads_the_state(self, name: str) -> bool:
        return not self.variables.keys().isdisjoint(self._reads.get(name, [name]))

    def reads_a_constant(self, name: str) -> bool:
        return not self.constants.keys().isdisjoint(self._reads.get(name, [name]))


def title(item: Node) -> str:
    return item.parts[0].text.rstrip(": \t").strip('"')


def names_in(tree: Node) -> Iterator[str]:
    return (part.parts[0].text for part in all_nodes(tree) if part.kind == "name")
