"""The examples in symepi's docstrings run in a temporary folder, with `symepi`, `sp` and `np` at hand."""

import numpy as np
import pytest
import sympy as sp

import symepi


@pytest.fixture(autouse=True)
def _example_setting(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace.update(symepi=symepi, sp=sp, np=np)
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
