"""The equilibrium equations as a fixed point z = Phi(z), with every compartment written through z.

There are two ways, both as done by hand. With the forces of infection held fixed, most models are linear
in their compartments. Otherwise each compartment is its inflow over its rate of outflow, once every
population that settles to a size of its own has been put at that size. Both keep signs in sight, which
plain elimination does not.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import sympy as sp

from symepi.algebra.abbreviations import fresh
from symepi.algebra.budget import attempt, within_budget
from symepi.algebra.calculus import diff
from symepi.algebra.eliminate import solve_linear
from symepi.algebra.forms import gather, present, sums_in
from symepi.algebra.linalg import Minors, components, echelon
from symepi.algebra.prover import difference
from symepi.algebra.rings import Frac, Ring, factor_list
from symepi.analysis.equilibria.judge import Judge
from symepi.analysis.equilibria.system import SteadySystem, is_affine
from symepi.dynamics.structure import populations
from symepi.dynamics.terms import Powers, monomials, written

Formulas = dict[sp.Symbol, sp.Expr]
Method = Callable[[SteadySystem, Formulas, Judge], "Reduction | None"]
_WORK = 1.0
"""For one method. Those that succeed on twelve classes take under half of it."""


@dataclass(frozen=True)
class Reduction:
    """`roots` gives the meaning of each unknown z, `state` the compartments, and `image` is Phi.

    `inflow[x][z]` is what the equation of x gains, at `state`, for each unit by which Phi(z) exceeds z.
    `at_rest` has other forms of some compartments, equal to those of `state` at a fixed point.
    """

    roots: Formulas
    state: Formulas
    image: Formulas
    inflow: dict[sp.Symbol, Formulas]
    judge: Judge
    at_rest: Formulas = field(default_factory=dict)

    def collapsed(self) -> Reduction:
        """With every unknown removed that is an explicit function of the others, the least used first."""
        roots, state, image = dict(self.roots), {**self.state, **self.at_rest}, dict(self.image)
        for z in sorted(roots, key=lambda z: sum(z in e.free_symbols for e in self.state.values())):
            if len(image) > 1 and z not in image[z].free_symbols:
                known = {z: image.pop(z)}
                del roots[z]
                state, image = ({k: e.xreplace(known) for k, e in table.items()} for table in (state, image))
        return Reduction(roots, state, image, {}, self.judge)


def starred(x: sp.Symbol, system: SteadySystem) -> sp.Symbol:
    return fresh(system.names, f"{x}_star", f"{x}_eq")


@within_budget()
def reduce_by(method: Method, system: SteadySystem, rates: Formulas, judge: Judge) -> Reduction | None:
    """Apply one of the `METHODS` to the `rates` of the positive compartments, with the others at zero."""
    try:
        return attempt(lambda: method(system, rates, judge.apart()), _WORK)
    except ZeroDivisionError:
        return None


def _by_forces(system: SteadySystem, rates: Formulas, judge: Judge) -> Reduction | None:
    states = list(rates)
    split = _exposures(system, rates, judge)
    if split is None:
        return None
    linear, exposures = split
    forces: list[sp.Expr] = []
    shares = []
    for (x, host), rate in sorted(exposures.items(), key=lambda item: item[0][0] != item[0][1]):
        for index, force in enumerate([*forces, -rate] if x == host else forces):
            if rate.free_symbols & rates.keys() != force.free_symbols & rates.keys():
                continue
            ring = Ring.of(rate, force)
            share = ring.frac(rate) / ring.frac(force)
            if not any(atom.free_symbols & rates.keys() for atom in ring.used(share)):
                forces[index : index + 1] = [force]
                shares.append((x, host, index, present(ring, share, judge.writing)))
                break
        else:
            return None
    if not forces or any(judge.sign(force) != 1 for force in forces):
        return None
    # A force that is a multiple of one compartment is replaced by that compartment.
    scales = [diff(force, single) if (single := _single(force, rates)) else sp.S.One for force in forces]
    forces = [_single(force, rates) or force for force in forces]
    stems = ("lambda", "phi", "psi", "chi")
    stem = next((s for s in stems if not any(x.name.startswith(s) for x in system.names)), "force")
    numbers = [f"_{k + 1}" for k in range(len(forces))] if len(forces) > 1 else [""]
    names = [
        starred(force, system) if force in rates else fresh(system.names, f"{stem}{number}_star")
        for force, number in zip(forces, numbers, strict=True)
    ]
    roots = {z: gather([force]) for z, force in zip(names, forces, strict=True)}
    judge = judge.positive(roots)
    for x, host, index, share in shares:
        linear[x] += share * scales[index] * names[index] * host
    zeros = {x: sp.S.Zero for x in system.unknowns if x not in rates}
    equations = [*linear.values(), *(difference(law).xreplace(zeros) for law in system.laws)]
    origin, ring = dict.fromkeys(states, sp.S.Zero), Ring.of(*equations)
    rows = [[ring.frac(e) for e in (*(diff(f, x) for x in states), -f.xreplace(origin))] for f in equations]
    solved, pivots = echelon(rows)
    if pivots != list(range(len(states))) or not all(row[-1] for row in solved[: len(states)]):
        return None
    if not _regular(ring, rows, judge):
        return None
    keep = sums_in(rates.values())
    state = {x: present(ring, row[-1], judge.writing, keep) for x, row in zip(states, solved, strict=False)}
    image = {z: f.xreplace(state) for z, f in zip(names, forces, strict=True)}
    inflow = {x: {z: diff(linear[x], z).xreplace(state) for z in names} for x in states}
    return Reduction(roots, state, image, inflow, judge, {x: z for z, x in roots.items() if x in rates})


def _single(force: sp.Expr, rates: Formulas) -> sp.Symbol | None:
    """The compartment of which the force is a constant multiple, if there is one."""
    linear = (x for x in rates if force.has(x) and not diff(force, x).has(*rates))
    return next((x for x in linear if force.xreplace({x: sp.S.Zero}) == 0), None)


def _regular(ring: Ring, rows: list[list[Frac]], judge: Judge) -> bool:
    """Whether the linear system has one solution for all positive forces, and not just for most."""
    count = len(rows[0]) - 1
    table = [row[:count] for row in rows]
    # A conservation law makes one equation redundant; the laws come last, so they are taken first.
    if len(table) > count:
        table = [table[-1 - i] for i in echelon(list(zip(*reversed(table), strict=True)))[1]]
    blocks = components(count, lambda i, j: table[i][j])
    return all(judge.sign_of(ring, Minors(table).minor(block, block)) for block in blocks)


def _exposures(
    system: SteadySystem, rates: Formulas, judge: Judge
) -> tuple[Formulas, dict[tuple[sp.Symbol, sp.Symbol], sp.Expr]] | None:
    """The affine part of each equation, and by (equation, host) the rest, for each individual of the host."""
    table = {x: monomials(f, list(rates), judge.domain) for x, f in rates.items()}
    hosts: dict[Powers, sp.Symbol] = {}
    for x in sorted(rates, key=lambda x: x not in system.model.infected):
        hosts |= {t.part: x for t in table[x] if t.number < 0 and (x, 1) in t.part}
    linear, exposures = dict.fromkeys(rates, sp.S.Zero), dict[tuple[sp.Symbol, sp.Symbol], sp.Expr]()
    for x, terms in table.items():
        for term in terms:
            rate = term.coefficient * written(term.part)
            if is_affine(term):
                linear[x] += rate
            elif term.part not in hosts:
                return None
            else:
                host = hosts[term.part]
                exposures[x, host] = exposures.get((x, host), 0) + rate / host
    return linear, exposures


def _settled(system: SteadySystem, rates: Formulas, judge: Judge) -> Formulas:
    """For each population whose size is fixed, its first uninfected class as that size less the others."""
    zeros, found = {x: sp.S.Zero for x in system.unknowns if x not in rates}, {}
    laws = {law.lhs.xreplace(zeros): law.rhs for law in system.laws}
    for group in populations(system.model):
        members = [x for x in group if x in rates]
        host = next((x for x in members if x not in system.model.infected), None)
        if host is None:
            continue
        others = sp.Add(*members) - host
        change = sp.Add(*[rates[x] for x in members]).xreplace({host: host - others})
        ring = Ring.of(change, host)
        factors = [f for f, _ in factor_list(ring.frac(change).num)[1] if not judge.sign_of(ring, f)]
        if host + others in laws:
            found[host] = laws[host + others] - others
        elif len(factors) == 1:
            for _, pivot in solve_linear(ring, factors[0], [host]):
                level = present(ring, pivot.value, judge.writing)
                if not level.free_symbols & rates.keys() and judge.sign_of(ring, pivot.slope):
                    found[host] = level - others
    return found


def _by_balance(system: SteadySystem, rates: Formulas, judge: Judge, *, totals: bool) -> Reduction | None:
    settled, keep = _settled(system, rates, judge) if totals else {}, sums_in(rates.values())
    if len(system.laws) > len(settled) or (totals and not settled):
        return None
    left = {x: f.xreplace(settled) for x, f in rates.items() if x not in settled}
    state = {x: settled.get(x, x) for x in rates}
    ring = Ring.of(*left.values(), first=list(rates))
    if not left or any(atom.free_symbols & rates.keys() for atom in ring.atoms[len(rates) :]):
        return None
    work = {x: ring.frac(f) for x, f in left.items()}
    for x in [*reversed(system.order)] * 2:
        if x not in work or len(work) == 1:
            continue
        _, pivot = next(solve_linear(ring, work[x].num, [x]), (x, None))
        if pivot is None or pivot.rest.is_zero() or not judge.sign_of(ring, pivot.slope):
            continue
        value = pivot.value
        unused = not any(x in ring.used(f) for y, f in work.items() if y != x)
        if unused or x not in system.model.infected or not set(ring.used(value.den)) & rates.keys():
            del work[x]
            work = {y: ring.substitute(f, x, value) for y, f in work.items()}
            known = {x: present(ring, value, judge.writing, keep)}
            state = {y: e.xreplace(known) for y, e in state.items()}
    image, outflow = {}, {}
    for x, f in work.items():
        turn = judge.sign_of(ring, f.den)
        parts = ring.coefficients(f.num * turn, x)
        gain = parts[0]
        if len(parts) > 2 or gain.is_zero():
            gain += ring.ctx.from_dict({m: c for m, c in (f.num * turn - gain).terms() if c > 0})
        loss = (gain - f.num * turn) / ring.gen(x)
        if not turn or judge.sign_of(ring, loss) != 1:
            return None
        image[x] = present(ring, Frac(gain, loss), judge.writing, keep)
        outflow[x] = ring.expr(loss) / ring.expr(f.den * turn)
    names = {x: starred(x, system) for x in work}
    roots = {z: x for x, z in names.items()}
    judge = judge.positive(roots)
    state = {x: e.xreplace(names) for x, e in state.items()}
    image = {names[x]: e.xreplace(names) for x, e in image.items()}
    inflow = {x: {names[x]: e.xreplace(names)} for x, e in outflow.items()}
    at_rest = {x: _positive_form(state[x], image, judge) for x in settled}
    return Reduction(roots, state, image, inflow, judge, at_rest)


def _positive_form(expr: sp.Expr, image: Formulas, judge: Judge) -> sp.Expr:
    """A total less the other classes, rewritten at a fixed point so that it is plainly positive."""
    terms = [t.xreplace(image) if t.as_coeff_Mul()[1] in image else t for t in sp.Add.make_args(expr)]
    return next((e for e in (expr, sp.Add(*terms), expr.xreplace(image)) if judge.sign(e) == 1), expr)


METHODS = (_by_forces, partial(_by_balance, totals=False), partial(_by_balance, totals=True))
