"""The shape of the package: no import cycles, a checker that stands alone, and documented public names."""

import ast
import inspect
import sys
from functools import cache
from graphlib import TopologicalSorter

import pytest
from support import ROOT

import symepi


@cache
def imports():
    """For each module, what it imports anywhere in its text, for type checking too."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "symepi").rglob("*.py")
    }
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                package = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
                base = ".".join(filter(None, (*package, node.module)))
                graph[name] |= {m if (m := f"{base}.{alias.name}") in paths else base for alias in node.names}
    return graph


def test_there_is_no_import_cycle():
    assert "symepi.model.core" in TopologicalSorter(imports()).static_order()


def test_the_checker_imports_the_standard_library_alone():
    own = {name for name in imports() if name.startswith("symepi.checker")}
    used = set().union(*(imports()[name] for name in own)) - own
    assert own and [name for name in used if name.partition(".")[0] not in sys.stdlib_module_names] == []


@pytest.mark.parametrize("name", [name for name in symepi.__all__ if name.islower()])
def test_a_public_function_documents_each_parameter_and_has_an_example(name):
    function = getattr(symepi, name)
    text = inspect.getdoc(function)
    assert ">>>" in text.partition("Examples\n--------")[2]
    listed = text.partition("Parameters\n----------")[2].partition("Examples\n--------")[0]
    assert [each for each in inspect.signature(function).parameters if each not in listed] == []
