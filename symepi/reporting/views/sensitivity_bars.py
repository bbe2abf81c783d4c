"""The bar plot of a sensitivity analysis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symepi.algebra.text import say
from symepi.errors import AnalysisError

if TYPE_CHECKING:
    from symepi.analysis.sensitivity import Sensitivity
    from symepi.analysis.sensitivity.indices import Estimate

_BARS = 30


def slopes_of(result: Sensitivity) -> dict[sp.Symbol, float]:
    return {p: e.value for p, e in result.elasticities.items() if e.value is not None and e.sign != "zero"}


def plot(result: Sensitivity, lang: str = "en") -> Any:
    """Bars for the elasticities, and for PRCC and Sobol indices with their intervals, largest first."""
    from symepi.reporting import figures

    def triples(estimates: Mapping[sp.Symbol, Estimate]) -> dict[sp.Symbol, tuple[float, float, float]]:
        return {p: (e.value, e.low, e.high) for p, e in estimates.items()}

    panels: list[tuple[str, list[tuple[Any, dict[sp.Symbol, tuple[float, float, float]]]]]] = []
    if slopes := slopes_of(result):
        title: str = say("elasticity of {R0}", R0=sp.Symbol("R0"))
        panels.append((title, [(None, {p: (v, v, v) for p, v in slopes.items()})]))
    if result.prcc:
        panels.append((say("PRCC: {y}", y=result.prcc.label), [(None, triples(result.prcc.coefficients))]))
    if result.sobol:
        total, first = triples(result.sobol.total_order), triples(result.sobol.first_order)
        title = say("Sobol index: {y}", y=result.sobol.label)
        panels.append((title, [("total", total), (say("first order"), first)]))
    if not panels:
        raise AnalysisError(
            "there are no numbers to draw. Give the parameters values, with --set NAME=NUMBER."
        )

    most = min(_BARS, max(len(series[0][1]) for _, series in panels))
    shape = (max(6.0, 3.8 * len(panels)), max(2.6, 1.1 + 0.27 * most))
    figure, axes = figures.new_figure(1, len(panels), squeeze=False, figsize=shape)
    for panel, (title, series) in zip(axes[0], panels, strict=True):
        lead = series[0][1]
        order = sorted(lead, key=lambda p: -round(abs(lead[p][0]), 9))[:_BARS]  # noqa: B023
        height = 0.76 / len(series)
        for k, (name, bars) in enumerate(series):
            value, low, high = np.array([bars[p] for p in order]).T
            panel.barh(
                np.arange(len(order)) + (k - (len(series) - 1) / 2) * height,
                value,
                height,
                xerr=np.maximum([value - low, high - value], 0) if (high > low).any() else None,
                color=figures.COLOURS[5 * k] if name else [figures.COLOURS[int(v < 0)] for v in value],
                error_kw={"elinewidth": 0.9},
                label=name and figures.label(name, result.style, lang),
            )
        panel.set_yticks(range(len(order)), [figures.label(p, result.style, lang) for p in order])
        panel.set(xlabel=figures.label(title, result.style, lang), ylim=(len(order) - 0.4, -0.6))
        panel.axvline(0, color="0.2", linewidth=0.8)
        panel.grid(False, axis="y")
        if len(series) > 1:
            panel.legend(frameon=False, loc="lower right")
    return figure
