"""Every sentence has a translation, and every request for wording has a function that takes it."""

import ast
import importlib
import inspect
import re
from functools import cache

import pytest
from support import ROOT

from symepi import say
from symepi.algebra.text import render
from symepi.locale import LANGUAGES, catalogue


@cache
def calls():
    """(function name, call) for each call in the source whose first argument is a literal string."""
    paths = [*(ROOT / "symepi").rglob("*.py"), *(ROOT / "models").glob("*.py")]
    nodes = (node for path in paths for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    return [
        (node.func.id, node)
        for node in nodes
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.args
        if isinstance(node.args[0], ast.Constant)
    ]


def messages():
    plain = {(None, call.args[0].value) for name, call in calls() if name in ("say", "template")}
    return plain | {(call.args[0].value, call.args[1].value) for name, call in calls() if name == "say_as"}


def names(template):
    return set(re.findall(r"\{(\w+)", template))


@pytest.mark.parametrize("lang", LANGUAGES[1:])
def test_a_catalogue_is_complete_and_holds_nothing_else(lang):
    worded = {key for key in messages() if re.search(r"[a-z]{2}", re.sub(r"\{.*?\}", "", key[1]))}
    assert worded - catalogue(lang).keys() == set()
    assert catalogue(lang).keys() - messages() == set()


@pytest.mark.parametrize("lang", LANGUAGES[1:])
def test_a_translation_asks_for_no_other_arguments(lang):
    assert [key for key, words in catalogue(lang).items() if not names(words) <= names(key[1])] == []


def test_the_source_holds_no_translation():
    assert [ast.unparse(call) for name, call in calls() if name == "say" and len(call.args) > 1] == []


def test_a_user_gives_spanish_directly():
    assert render(say("proved", "probado"), "es", str, str) == "probado"
    assert render(say("proved"), "es", str, str) == "demostrado"


def test_each_request_for_wording_fits_its_function():
    for name, call in calls():
        if name in ("words", "Statement"):
            topic, _, function = call.args[0].value.rpartition(".")
            module = importlib.import_module(f"symepi.reporting.sentences.{topic}")
            signature, given = inspect.signature(getattr(module, function)), [k.arg for k in call.keywords]
            bind = signature.bind_partial if None in given else signature.bind
            bind(**dict.fromkeys(filter(None, given)))
