"""Travelling waves: the least speed, the wave system, a profile and the simulated fronts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symepi.algebra.abbreviations import fresh
from symepi.algebra.text import join, say, template
from symepi.errors import AnalysisError, InputError
from symepi.model.parts import SPACE, TIME
from symepi.reporting.document import (
    Block,
    Equation,
    Equations,
    Figure,
    Paragraph,
    Proposition,
    Section,
    Table,
)

if TYPE_CHECKING:
    from symepi.analysis.wave import WaveResult

_SHOWN = 3


def _name(result: WaveResult, *wishes: str) -> sp.Symbol:
    model = result.model
    return fresh([*model.states, *model.parameters, *model.definitions, result.speed_symbol], *wishes)


def describe(result: WaveResult) -> Section:
    blocks = [*_speed(result), *map(Paragraph, result.notes), *_system(result)]
    if result.profile is not None:
        blocks += _profile(result)
    if result.simulation is not None:
        blocks += _simulation(result)
    if result.profile or result.simulation:
        caption = say("The shape of the waves.")
        blocks.append(Figure("wave", lambda lang: plot(result, lang=lang), caption))
    return Section(say("Travelling waves"), blocks)


def _speed(result: WaveResult) -> list[Block]:
    least, value = sp.Symbol(f"{result.speed_symbol}_min"), result.minimum_speed_value
    if result.periodic:
        return [Proposition(result.finding)]
    blocks: list[Block] = []
    if result.minimum_speed is not None:
        lead = say("The linear minimum speed is")
        if result.condition is not None:
            lead = say("When {when}, the linear minimum speed is", when=result.condition)
        blocks += [Paragraph(lead), Equation(least, result.minimum_speed)]
    else:
        k, J, D = _name(result, "k", "lambda", "kappa"), sp.Symbol("J"), sp.Symbol("D")
        lead = say(
            "Ahead of the front, {invaders} grow by the matrix {J} and diffuse by {D}. The linear minimum speed is"
            " the least value over {k} > 0 of the dominant eigenvalue of {matrix}, divided by {k}.",
            invaders=list(result.invaders),
            J=J,
            D=D,
            k=k,
            matrix=k**2 * D + J,
        )
        blocks += [
            Paragraph(lead),
            Equation(J, result.J),
            Equation(D, sp.ImmutableMatrix(sp.diag(*result.D))),
        ]
    if value is not None:
        numbers = say(
            "At the model's values {least} = {value}, and the front's tail decays at the rate {k} in space.",
            least=least,
            value=value,
            k=result.decay_rate,
        )
        blocks.append(Paragraph(numbers))
    elif result.growth_rate is not None:
        none = say(
            "At the model's values there is no linear speed: no invader both diffuses and grows when rare (the"
            " growth rate is {rate}). A large patch may still drive a front, which a simulation shows.",
            rate=result.growth_rate,
        )
        return [Paragraph(none)] if result.minimum_speed is None else [*blocks, Paragraph(none)]
    return [*blocks, Proposition(result.finding)]


def _system(result: WaveResult) -> list[Block]:
    z, place = _name(result, "z", "xi", "zeta"), _name(result, SPACE.name, "y", "r")
    held = [say("{x} = {value}", x=x, value=value) for x, value in result.constant.items()]
    lead = say(
        "A wave of speed {c} depends only on {z} = {moving}{held}, and satisfies",
        c=result.speed_symbol,
        z=z,
        moving=place - result.speed_symbol * TIME,
        held=say(", keeps {held}", held=held) if held else "",
    )
    rows = [Equation(sp.Derivative(x, z, evaluate=False), f) for x, f in result.system.equations.items()]
    return [Paragraph(lead), Equations(rows)]


def _profile(result: WaveResult) -> list[Block]:
    profile = result.profile
    assert profile is not None

    def state(values: Any) -> list[str]:
        return [
            say("{x} = {value}", x=x, value=float(f"{value:.6g}"))
            for x, value in values.items()
            if x in profile.states
        ]

    unsettled = say("a state that has not settled")
    sentence = say(
        "At the speed {c}, an orbit computed numerically joins {behind} behind the wave to {ahead} ahead of it.",
        c=profile.speed,
        behind=unsettled if profile.behind is None else state(profile.behind),
        ahead=state(profile.ahead),
    )
    return [Paragraph(sentence)]


def _simulation(result: WaveResult) -> list[Block]:
    run = result.simulation
    assert run is not None
    setting = [
        say(
            "Simulated on {cells} cells from {low} to {high}, with no flux at the ends.",
            cells=run.cells,
            low=run.domain[0],
            high=run.domain[1],
        )
    ]
    if run.share is not None:
        setting.append(
            say(
                "Hosts hold the share {share} of the ground, in patches that repeat every {spacing}.",
                share=run.share,
                spacing=run.spacing,
            )
        )
    fronts = template("The fronts of {x} at time {time}:")
    none = template("There is no front of {x} at time {time}.")
    setting.append(say(fronts if run.fronts else none, x=run.tracked, time=run.measured))
    blocks: list[Block] = [Paragraph(join(setting))]
    if run.fronts:
        headers = [say("Speed"), say("Position"), say("Left"), say("Right"), say("Peak")]
        rows = [
            [float(f"{f.speed:.4g}"), float(f"{f.position:.5g}")]
            + [float(f"{v:.5g}") if abs(v) > 1e-6 * f.peak else 0 for v in (f.left, f.right, f.peak)]
            for f in run.fronts
        ]
        blocks.append(Table(headers, rows))
    return blocks + [Paragraph(say("Warning: {text}", text=text)) for text in run.warnings]


def plot(
    result: WaveResult,
    lang: str = "en",
    times: Sequence[float] | None = None,
    show: Sequence[Any] | str | None = None,
) -> Any:
    """Draw the profile and its orbit, and the simulation at the stored times nearest to `times`.

    `show` names the compartments; by default they are the first three that change.
    """
    from symepi.reporting import figures

    if result.profile is None and result.simulation is None:
        raise AnalysisError(
            "there is no profile or simulation to draw. Give a speed that has a wave, or simulate."
        )
    model = result.model
    names = [show] if isinstance(show, str | sp.Basic) else show
    changing = sorted(
        (x for x in model.states if x not in result.constant), key=lambda x: x not in result.invaders
    )
    shown = [model.read(name) for name in names] if names else changing[:_SHOWN]
    if strange := [x for x in shown if x not in model.states]:
        raise InputError(
            f"show: {strange[0]} is not a compartment. Choose from: {', '.join(map(str, model.states))}."
        )
    parts = [draw for draw, part in ((_draw_profile, result.profile), (_draw_run, result.simulation)) if part]
    rows = len(shown) + 1
    figure, axes = figures.new_figure(
        rows, len(parts), squeeze=False, figsize=(3.4 + 3 * len(parts), 0.6 + 2.1 * rows)
    )
    for draw, panels in zip(parts, axes.T, strict=True):
        draw(result, shown, panels, times, lambda value: figures.label(value, result.style, lang))
    return figure


def _draw_profile(result: WaveResult, shown: list[sp.Symbol], panels: Any, times: Any, label: Any) -> None:
    profile = result.profile
    assert profile is not None
    for x, panel in zip(shown, panels, strict=False):
        panel.plot(profile.z, profile.states.get(x, np.full(len(profile.z), profile.ahead[x])))
        panel.set(xlabel=label(_name(result, "z", "xi", "zeta")), ylabel=label(x))
    slope = result.system.signed[0]
    x = next(x for x, f in result.system.equations.items() if f == slope)
    panels[-1].plot(profile.states[x], profile.states[slope])
    panels[-1].plot(
        profile.states[x][[0, -1]], profile.states[slope][[0, -1]], "o", color="black", markersize=4
    )
    panels[-1].set(xlabel=label(x), ylabel=label(slope))
    panels[0].set_title(label(say("{c} = {value}", c=result.speed_symbol, value=profile.speed)))


def _draw_run(result: WaveResult, shown: list[sp.Symbol], panels: Any, times: Any, label: Any) -> None:
    run = result.simulation
    assert run is not None
    wanted = np.linspace(0, run.t[-1], 5) if times is None else times
    place = label(_name(result, SPACE.name, "y", "r"))
    for x, panel in zip(shown, panels, strict=False):
        for frame in dict.fromkeys(int(np.abs(run.t - time).argmin()) for time in wanted):
            text = label(say("{t} = {value}", t=TIME, value=float(f"{run.t[frame]:.4g}")))
            panel.plot(
                run.x, run.states[x][frame], label=text, linewidth=1.2, linestyle="-" if frame else ":"
            )
        panel.set(ylabel=label(x), xlim=run.domain)
    panels[0].legend(frameon=False, fontsize="small", loc="upper right")
    skip = 1 + len(run.x) // 2000
    panels[-1].imshow(
        run.states[run.tracked][:, ::skip],
        origin="lower",
        aspect="auto",
        cmap="Blues",
        extent=(*run.domain, 0, run.t[-1] or 1),
    )
    for front in run.fronts:
        text = label(say("speed {c}", c=float(f"{front.speed:.3g}")))
        panels[-1].plot(
            front.track,
            run.t[: len(front.track)],
            label=text,
            color="black",
            linewidth=1,
            linestyle=("-", "--", ":")[len(panels[-1].lines) % 3],
        )
    if run.fronts:
        panels[-1].legend(frameon=False, fontsize="small", loc="lower right")
    panels[-1].set(xlabel=place, ylabel=label(TIME))
    panels[-1].grid(False)
