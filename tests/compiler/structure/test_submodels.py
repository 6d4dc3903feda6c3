"""A module is a model of its own, and like modules have one shape."""

from reldsl.compiler.binding import Binding
from reldsl.compiler.structure.dependencies import Dependencies
from reldsl.compiler.structure.submodels import Submodel
from tests.compiler.support import binding_of, expression_of, names_of, switches

MODEL = "param p = 2\nparam q = 3\n" + switches("a", rate=2) + switches("b", rate="p") + switches("c", rate="q")


def submodels_of(binding, open_names=()):
    whole = Dependencies(binding, open_names)
    return {min(names_of(binding, module)): Submodel(whole, module) for module in whole.partition().modules}


def test_modules_with_equal_numbers_have_one_shape():
    found = submodels_of(binding_of(MODEL))
    assert found["a"].shape == found["b"].shape != found["c"].shape


def test_an_open_parameter_stays_and_sets_its_module_apart():
    found = submodels_of(binding_of(MODEL), ["p"])
    assert found["a"].shape != found["b"].shape
    assert {name: list(each.graph().parameters) for name, each in found.items()} == {"a": [], "b": ["p"], "c": []}


def test_a_submodel_has_only_its_own_variables_and_rules():
    graph = submodels_of(binding_of(MODEL))["c"].graph()
    assert [variable.name for variable in graph.variables] == ["c"]
    assert [Binding(graph).number(rule.rate) for rule in graph.flat.rules] == [3, 5]


def test_like_questions_about_like_modules_become_one():
    binding = binding_of(MODEL)
    found = submodels_of(binding)
    assert found["a"].local(expression_of(binding, "a == 1")) is found["b"].local(expression_of(binding, "b == 1"))
