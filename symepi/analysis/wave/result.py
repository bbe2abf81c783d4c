"""Travelling waves: the linear speed, the wave system, a profile and a simulation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import sympy as sp

from symepi.algebra.budget import attempt
from symepi.algebra.finding import Finding
from symepi.algebra.text import say
from symepi.analysis.wave.bound import upper_bound
from symepi.analysis.wave.linear import Edge, leading_edge, slowest
from symepi.analysis.wave.travelling import travelling
from symepi.dynamics.gate import analysis
from symepi.dynamics.kinds import SWITCHED, Kind, kind_of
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
    `constant`. Where rates step or events occur, all but `simulation` is about the initial regime. A periodic
    model has no speed, and the matrices and system of time 0.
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
    periodic: bool = internal()

    def json_fields(self) -> dict[str, Any]:
        return {**super().json_fields(), "system": self.system.equations}


@analysis(holds_for=SWITCHED | Kind.CASES | Kind.PERIODIC | Kind.DISCRETE | Kind.DIFFUSION)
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

    Parameters
    ----------
    model : Model
        A model with diffusion.
    speed : float, optional
        Adds the profile of the wave of this speed.
    simulate : bool
        Adds a simulation. So does any of the next six options, whose defaults suit the front.
    until, domain, cells : optional
        The last time, the ends (low, high) of the line, and the number of equal cells.
    initial : dict, optional
        Starting profiles, as formulas in x.
    share, spacing : float, optional
        Hosts live on this share of the ground, in patches that repeat at this distance.
    points, rtol, timeout
        The number of times kept, the solver's tolerance, and the most seconds to take.

    Returns
    -------
    WaveResult
        The linear speed, whether it bounds the true one, and what else was asked for.

    Examples
    --------
    >>> fisher = Model({"u": "r*u*(1 - u)"}, infected=["u"], diffusion={"u": "D"})
    >>> wave(fisher).minimum_speed
    2*sqrt(D*r)
    """
    positive(timeout, "timeout")
    speed = None if speed is None else positive(speed, "speed")
    # A copy, so that the model remembers nothing that the clock cuts short.
    edge = replace(leading_edge(model))
    tail = None if edge.periodic else edge.tail
    moving, notes = travelling(edge, speed), list(_notes(edge))
    finding, profile, simulation = upper_bound(edge), None, None
    if speed is not None and not edge.periodic:
        from symepi.analysis.wave.profile import find_profile

        found = attempt(lambda: find_profile(edge, moving, speed)) or say(
            "The profile was not reached in time."
        )
        if isinstance(found, str):
            notes.append(found)
        else:
            profile = found
    if simulate or any(option is not None for option in (until, domain, cells, initial, share, spacing)):
        from symepi.analysis.wave.grid import prepare
        from symepi.analysis.wave.spread import spread

        grid = prepare(edge, until, domain, cells, initial, share, spacing)
        rtol = Settings.checked(grid.until, None, rtol, None, False, 1).rtol
        simulation = spread(edge, grid, points, rtol)
    return WaveResult(
        model=model,
        minimum_speed=edge.speed,
        minimum_speed_value=tail.speed if tail else None,
        condition=None if edge.invades is sp.true else edge.invades,
        growth_rate=None if edge.periodic else edge.growth,
        decay_rate=tail.decay if tail else None,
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
        periodic=edge.periodic,
    )


def _notes(edge: Edge) -> Iterator[str]:
    if kind_of(edge.model) & (Kind.TIME | Kind.PERIODIC):
        yield say("The wave system has the rates of time 0. Only a simulation follows them as they change.")
    if edge.numbers is None or edge.tail is None or edge.periodic:
        return
    J, D = edge.numbers
    chained = any(J[i, j] for block in edge.live for i in block for j in range(len(D)) if j not in block)
    joint = slowest(J, D) if chained else None
    if joint and joint.speed > edge.tail.speed * (1 + 1e-6):
        yield say(
            "One group of invaders feeds another, which can raise the linear speed as far as {c}.",
            c=joint.speed,
        )
