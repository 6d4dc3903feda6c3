"""Parts are alike if they can change places without changing the model or the question."""

from reldsl.compiler.structure.likeness import is_invariant, like_blocks
from tests.compiler.support import binding_of, expression_of, switches


def classes_of(text, question):
    binding = binding_of(text)
    names = [variable.name for variable in binding.graph.variables]
    found = like_blocks(binding.graph, [expression_of(binding, question)])
    return [["".join(names[slot] for slot in block) for block in like.blocks] for like in found]


def helping(*pairs):
    return "".join(f"{first} == 1 -> {second} = 1 : 3\n" for first, second in pairs)


def test_like_variables_have_like_rates():
    assert classes_of(switches("abc") + switches("d", rate=2), "a + b + c + d") == [["a", "b", "c"]]


def test_the_question_can_tell_them_apart():
    assert classes_of(switches("abc"), "a + 2*b + c") == [["a", "c"]]


def test_a_ring_looks_alike_everywhere_but_allows_no_swap():
    assert classes_of(switches("abc") + helping("ab", "bc", "ca"), "a + b + c") == []


def test_variables_that_belong_together_change_places_together():
    assert classes_of(switches("abxy") + helping("ax", "by"), "a + b + x + y") == [["ax", "by"]]


def test_proved_classes_serve_only_questions_that_are_symmetric():
    binding = binding_of(switches("abc"))
    classes = like_blocks(binding.graph)
    assert is_invariant(binding.graph, classes, [expression_of(binding, "a*b + b*c + c*a")])
    assert not is_invariant(binding.graph, classes, [expression_of(binding, "a*b + c")])
