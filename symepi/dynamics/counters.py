"""The compartments that only accumulate, such as cumulative cases."""

from itertools import combinations

import sympy as sp

from symepi.algebra.prover import is_zero
from symepi.algebra.rings import vanishes
from symepi.dynamics.structure import populations
from symepi.model.core import Model
from symepi.model.result import shared

_MAX_SINKS = 8


@shared
def counters(model: Model) -> tuple[sp.Symbol, ...]:
    """The classes on which nothing depends, bar those that complete a closed population."""
    used = {s for f in model.drift.values() for s in f.free_symbols}
    unused = [x for x in model.states if x not in used]
    for group in populations(model):
        sinks, rest = [x for x in group if x in unused][:_MAX_SINKS], [x for x in group if x in used]
        choices = (chosen for count in range(len(sinks), 0, -1) for chosen in combinations(sinks, count))
        for chosen in choices if rest else ():
            if vanishes(model.expand(sp.Add(*[model.drift[x] for x in (*rest, *chosen)]))):
                unused = [x for x in unused if x not in chosen]
                break
    return tuple(x for x in unused if not is_zero(model.drift[x], model.domain))
