import json
import re
from importlib.resources import files

from pygments.lexers import get_lexer_for_filename
from pygments.token import Keyword, Name

from reldsl.language.distributions import DISTRIBUTIONS
from reldsl.language.meaning.declarations import CALLABLE
from reldsl.language.meaning.declared.uncertain import FAMILIES
from reldsl.language.syntax.statements import KEYWORDS


def words_of(*scopes):
    patterns = json.loads((files("reldsl.grammars") / "rel.tmLanguage.json").read_text("utf-8"))["patterns"]
    lists = [
        re.search(r"\(\?:([a-z0-9_|]+)\)", rule["match"])[1] for rule in patterns if rule["name"].startswith(scopes)
    ]
    return {word for words in lists for word in words.split("|")}


def test_the_keywords_are_those_of_the_grammar():
    grammar = re.sub("//.*", "", (files("reldsl.grammars") / "rel.lark").read_text("utf-8"))
    assert (
        words_of("storage", "keyword.control", "constant.language")
        == set(re.findall('"([a-z]+)"', grammar))
        == KEYWORDS
    )
    assert words_of("support") == {*CALLABLE, *DISTRIBUTIONS, *FAMILIES}


def test_pygments_finds_the_lexer():
    tokens = {text: kind for kind, text in get_lexer_for_filename("m.rel").get_tokens("param format = exp(1) if true")}
    assert [tokens[text] for text in ("param", "format", "exp", "if")] == [
        Keyword.Declaration,
        Name,
        Name.Builtin,
        Keyword,
    ]
