"""The options that commands share. Nothing here imports SymPy until a command runs."""

from __future__ import annotations

import argparse
import json
import re
import sys
import warnings
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from symepi.errors import InputError
from symepi.locale import LANGUAGES

if TYPE_CHECKING:
    from symepi.model.core import Model


def positive(text: str) -> float:
    """An argparse type: a finite number above zero."""
    try:
        if 0 < float(text) < float("inf"):
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text.strip()}' is not a positive number")


class _Join(argparse.Action):
    """A repeated option adds to one comma-separated list."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, ",".join(filter(None, (getattr(namespace, self.dest), values))))


def add_model(parser: argparse.ArgumentParser) -> None:
    """MODEL and the options that adjust it."""
    parser.add_argument("model", metavar="MODEL", help="a model file, or the name of a bundled model")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="give a parameter or a starting value a number; 0, or an end of the range, makes a special case",
    )
    parser.add_argument(
        "--fix",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="replace a parameter in the equations",
    )
    parser.add_argument("--values", metavar="FILE", help="take numbers from a CSV table of names and values")
    parser.add_argument("--scenario", metavar="NAME", help="use the values of one of the model's scenarios")
    parser.add_argument("--infected", action=_Join, metavar="A,B", help="the infected compartments")


def add_output(parser: argparse.ArgumentParser, *, timeout: bool = True) -> None:
    """The choice of output form, and the time budget."""
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print one JSON object")
    form.add_argument("--latex", action="store_true", help="print a LaTeX fragment")
    parser.add_argument("--lang", choices=LANGUAGES, default="en", help="the language of the text")
    if timeout:
        parser.add_argument(
            "--timeout", type=positive, metavar="SECONDS", help="past this, return what is finished"
        )


def budget(args: argparse.Namespace) -> dict[str, float]:
    """The `timeout` keyword of a Python function, if the user gave one."""
    return {} if args.timeout is None else {"timeout": args.timeout}


def pairs(items: list[str], option: str) -> dict[str, str]:
    """Read repeated NAME=VALUE options. One may hold several, as in `a=1,b=2`."""
    items = [part for item in items for part in re.split(r"[,;](?=\s*[^\W\d]\w*(?:\(0\))?\s*=[^=])", item)]
    for item in items:
        if not all(part.strip() for part in item.partition("=")):
            raise InputError(f"{option} {item}: write it as {option} NAME=VALUE.")
    return {name.strip(): value for name, _, value in (item.partition("=") for item in items)}


def load_model(
    args: argparse.Namespace, *, special_cases: bool = True, varied: Collection[str] = ()
) -> Model:
    """The model with its scenario and settings applied.

    `--set` at 0 or at an end of a parameter's range removes terms, so the symbolic commands take it as a
    special case and substitute it. Parameters in `varied` stay symbols.
    """
    from symepi.model.checks import doubtful_values
    from symepi.model.loading import load
    from symepi.model.notices import notice
    from symepi.model.tables import read_values

    show_warnings()
    model = load(args.model, infected=args.infected)
    if args.scenario:
        model = model.scenario(args.scenario)
    settings: dict[Any, Any] = {}
    if args.values:
        settings = read_values(args.values, model.settable, model.plain.states)
        try:
            model = model.with_values(settings)
        except InputError as error:
            raise InputError(f"{args.values}: {error}") from None
    chosen = model.settings(pairs(args.set, "--set"))
    fixed = model.settings(pairs(args.fix, "--fix"))
    if chosen:
        model = model.with_values(chosen)
    free = {model.read(name, where="parameter") for name in varied}
    for symbol, value in {**settings, **chosen}.items() if special_cases else ():
        spec = model.plain.parameters.get(symbol)
        ends = () if spec is None or spec.value is None else (0, spec.range.low, spec.range.high)
        if spec and symbol not in free and spec.value in ends:
            fixed.setdefault(symbol, value)
    model = model.specialize(fixed) if fixed else model
    for remark in doubtful_values(model) if special_cases else ():
        notice(f"{args.model}: {remark}")
    return model


def show_warnings() -> None:
    """From now on, print each remark on the input as one line on standard error."""
    from symepi.model.notices import InputWarning

    others = getattr(warnings.showwarning, "others", warnings.showwarning)
    told = set()

    def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            others(message, category, *place, **more)
        elif str(message) not in told:
            told.add(str(message))
            print(f"symepi: warning: {message}", file=sys.stderr)

    vars(show)["others"] = others
    warnings.simplefilter("always", InputWarning)
    warnings.showwarning = show


def emit(result: Any, args: argparse.Namespace) -> None:
    """Print a result in the form that was asked for."""
    if args.json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    elif args.latex:
        print(result.latex(args.lang))
    else:
        from symepi.reporting import display

        display.show(result, args.lang)
