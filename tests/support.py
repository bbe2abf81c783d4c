"""What the tests share: the reference material beside the checkout, and the command line."""

import json
from pathlib import Path

import pytest

import symepi
from symepi.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
LITERATURE = SHARED / "corpus" / "literature"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is not beside the checkout")
EXPECTED = json.loads((LITERATURE / "expected.json").read_text()) if SHARED.is_dir() else {}


def literature(name):
    return symepi.load(LITERATURE / f"{name}.toml")


def command(capsys, *words):
    """Run the command line in this process: (exit status, standard output, standard error)."""
    try:
        status = main([str(word) for word in words])
    except SystemExit as stop:
        status = stop.code
    out, err = capsys.readouterr()
    return status, out, err


def command_json(capsys, *words):
    return json.loads(command(capsys, *words, "--json")[1])
