"""Every analysis that applies to a model, within one time budget."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from symepi.algebra.budget import Budget, attempt
from symepi.algebra.finding import Finding
from symepi.algebra.text import say
from symepi.dynamics.gate import analysis
from symepi.dynamics.kinds import EVERY_KIND
from symepi.errors import SymepiError
from symepi.model.core import Model
from symepi.model.result import Result

DEFAULT_SECONDS = 30.0
FAULT = "a fault in symepi stopped this step"
_GRACE = 1.0


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis(Result):
    """The results by command name, also as attributes (`analysis.r0`), and why any other is absent."""

    view: ClassVar[str] = "analyze"
    parts: dict[str, Result]
    skipped: dict[str, str]
    brief: bool = False

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("parts", ()):
            return self.parts[name]
        if name in vars(self).get("skipped", ()):
            raise AttributeError(f"{name} was not computed: {self.skipped[name]}")
        raise AttributeError(name)

    def json_fields(self) -> dict[str, Any]:
        absent = {name: {"finding": Finding("undecided", name, why)} for name, why in self.skipped.items()}
        return {**self.parts, **absent, "skipped": self.skipped}


def _steps(model: Model) -> Iterator[tuple[str, Callable[..., Any], int]]:
    """(name, function, weight in the sharing of time), the quick and the most wanted first."""
    from symepi.analysis.bifurcation import bifurcation
    from symepi.analysis.equilibria import equilibria
    from symepi.analysis.lyapunov import lyapunov
    from symepi.analysis.r0 import r0
    from symepi.analysis.region import region
    from symepi.analysis.sensitivity import sensitivity
    from symepi.analysis.stability import stability

    if model.infected:
        yield "r0", r0, 12
    yield "region", region, 2
    yield "equilibria", equilibria, 3
    yield "stability", stability, 3
    if model.infected:
        yield "sensitivity", sensitivity, 1
        yield "bifurcation", bifurcation, 2
        yield "lyapunov", partial(lyapunov, at="disease-free"), 2
        yield "lyapunov_endemic", partial(lyapunov, at="endemic"), 2
    if model.diffusion:
        from symepi.analysis.wave import wave

        yield "wave", wave, 1


@analysis(holds_for=EVERY_KIND)
def analyze(
    model: Model,
    *,
    timeout: float = DEFAULT_SECONDS,
    brief: bool = False,
    progress: Callable[[str], Any] | None = None,
) -> Analysis:
    """Run everything that applies. Past `timeout`, finished parts are kept and the rest is undecided.

    A model whose R0 cannot be defined is an error, as in `r0`; any other step that does not apply is
    listed in `skipped`. A `brief` result prints only its summary. `progress` is called with each step's
    name as it starts.
    """
    steps = list(_steps(model))
    budget, parts, skipped = Budget(timeout), {}, {}
    for index, (name, function, weight) in enumerate(steps):
        if progress:
            progress(name)
        # Most steps finish early, so each may take twice its even share of what is left.
        units = budget.left * min(1.0, 2 * weight / sum(later for *_, later in steps[index:]))
        try:
            result = attempt(partial(function, model, timeout=units), units + _GRACE) if units else None
        except SymepiError as error:
            if name == "r0":
                raise
            skipped[name] = error.args[0]
            continue
        except Exception as error:
            # One step's fault should not cost the user the others.
            skipped[name] = f"{FAULT} ({type(error).__name__}: {error}); please report it with the model"
            continue
        if result is None:
            skipped[name] = say("the time allowed ran out")
        else:
            parts[name] = result
    order = ["region", "r0", "equilibria", "stability", "bifurcation", "lyapunov", "lyapunov_endemic"]
    return Analysis(
        model=model,
        parts={name: parts[name] for name in order if name in parts} | parts,
        skipped=skipped,
        brief=brief,
    )
