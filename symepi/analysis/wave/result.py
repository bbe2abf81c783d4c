"""Travelling waves: the linear speed, the wave system, a profile and a simulation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import sympy as sp

from symepi.algebra.budget import Budget, attempt
from symepi.algebra.finding import Finding
from symepi.algebra.text import say
from symepi.analysis.wave.bound import LATE, upper_bound
from symepi.analysis.wave.linear import Edge, leading_edge, slowest
from symepi.analysis.wave.travelling import travelling
from symepi.dynamics.gate import CHANGING, analysis
from symepi.dynamics.kinds import Kind
from symepi.errors import AnalysisError
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.model.result import Result, internal
from symepi.numeric.batch import Settings, positive

if TYPE_CHECKING:
    from symepi.analysis.wave.profile import Profile
    from symepi.analysis.wave.spread import Spread


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WaveResult(Result):
    """`minimum_speed` is the linear one, from the matrices `J` and `D` of the `invaders` at the state `ahead`.

    It is None without a closed form, and real where `condition` holds, if there is one.
    `minimum_speed_value` is None without numbers, or if `growth_rate` is not positive. `decay_rate` is k in
    the front's tail exp(-k*x). `finding` is proved if no true front is faster. `system` is the
    travelling-wave system, a `Model` whose time is z = x - c*t and which leaves out the hosts that stay
    `constant`.
    """

    view: ClassVar[str] = "wave"
    minimum_speed: sp.Expr | None
    minimum_speed_value: float | None
    condition: sp.Basic | None
    growth_rate: float | None
    decay_rate: float | None
    finding: Finding
    invaders: tuple[sp.Symbol, ...]
    ahead: ByName[sp.Expr]
    J: sp.ImmutableMatrix
    D: tuple[sp.Expr, ...]
    system: Model
    constant: ByName[sp.Expr]
    profile: Profile | None
    simulation: Spread | None
    notes: tuple[str, ...]
    speed_symbol: sp.Symbol = internal()

    def json_fields(self) -> dict[str, Any]:
        return {**super().json_fields(), "system": self.system.equations}


@analysis(holds_for=Kind.CASES | Kind.DISCRETE | Kind.DIFFUSION, simplifies=CHANGING)
def wave(
    model: Model,
    *,
    speed: float | None = None,
    simulate: bool = False,
    until: float | None = None,
    domain: tuple[float, float] | str | None = None,
    cells: int | None = None,
    initial: Mapping[Any, Any] | None = None,
    share: float | None = None,
    spacing: float | None = None,
    points: int = 81,
    rtol: float = 1e-6,
    timeout: float = 60.0,
) -> WaveResult:
    """The least speed of an invasion, and the travelling-wave system.

    `speed` adds the profile of the wave of that speed. `simulate`, or any of the options after it, adds a
    simulation to the time `until` on `cells` cells over `domain`, kept at `points` times; each has a
    default that suits the front. `initial` gives profiles in x. Hosts live on a `share` of the ground,
    in patches that repeat every `spacing`.

    >>> fisher = Model({"u": "r*u*(1 - u)"}, infected=["u"], diffusion={"u": "D"})
    >>> wave(fisher).minimum_speed
    2*sqrt(D*r)
    """
    budget = Budget(positive(timeout, "timeout"))
    speed = None if speed is None else positive(speed, "speed")
    edge = edge_within(model, budget)
    moving, notes = travelling(edge, speed), list(_notes(edge))
    finding = budget.attempt(lambda: upper_bound(edge, budget), 0.5, 10) or LATE
    profile = simulation = None
    if speed is not None:
        from symepi.analysis.wave.profile import find_profile

        found = budget.attempt(lambda: find_profile(edge, moving, speed), 0.7)
        found = found or say("The profile was not reached in time.")
        if isinstance(found, str):
            notes.append(found)
        else:
            profile = found
    if simulate or any(option is not None for option in (until, domain, cells, initial, share, spacing)):
        from symepi.analysis.wave.setting import prepare
        from symepi.analysis.wave.spread import spread

        setting = prepare(edge, until, domain, cells, initial, share, spacing)
        rtol = Settings.checked(setting.until, None, rtol, None, False, 1).rtol
        simulation = spread(edge, setting, points, rtol, 0.95 * budget.left)
    return WaveResult(
        model=model,
        minimum_speed=edge.speed,
        minimum_speed_value=edge.tail.speed if edge.tail else None,
        condition=None if edge.invades is sp.true else edge.invades,
        growth_rate=edge.growth,
        decay_rate=edge.tail.decay if edge.tail else None,
        finding=finding,
        invaders=edge.invaders,
        ahead=edge.ahead,
        J=edge.J,
        D=edge.D,
        system=moving.system,
        constant=ByName(moving.constant),
        profile=profile,
        simulation=simulation,
        notes=tuple(notes),
        speed_symbol=moving.speed,
    )


def edge_within(model: Model, budget: Budget) -> Edge:
    """Nothing can be said without the leading edge, so it is given a moment even when time is short."""
    edge = attempt(lambda: leading_edge(model), max(budget.left, 2))
    if edge is None:
        raise AnalysisError("the state ahead of the front was not found in time. Raise the timeout.")
    return edge


def _notes(edge: Edge) -> Iterator[str]:
    yield from (say("This is for {caveat}.", caveat=c) for c in edge.domain.caveats)
    if edge.numbers is None or edge.tail is None:
        return
    J, D = edge.numbers
    chained = any(J[i, j] for block in edge.live for i in block for j in range(len(D)) if j not in block)
    joint = slowest(J, D) if chained else None
    if joint and joint.speed > edge.tail.speed * (1 + 1e-6):
        yield say(
            "One group of invaders feeds another, which can raise the linear speed as far as {c}.",
            c=joint.speed,
        )
