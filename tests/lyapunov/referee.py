"""Small models, and a numeric check of a result that reads only its JSON and the model's equations."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import odeint

import symepi
from symepi.algebra.printing import formula

TEXTS = {
    "staged": (
        "I1,I2,I3",
        "f = b1*I1 + b2*I2 + b3*I3; S' = A - f*S - m*S; I1' = f*S - (m + g1)*I1 + r*I2;"
        " I2' = g1*I1 - (m + g2 + r)*I2; I3' = g2*I2 - (m + d)*I3",
    ),
    "virus": ("y,v", "x' = A - b*x*v - m*x; y' = b*x*v - d*y; v' = k*y - u*v"),
    "two_groups": (
        "I1,I2",
        "S1' = A1 - S1*(b11*I1 + b12*I2) - m1*S1; I1' = S1*(b11*I1 + b12*I2) - (m1 + g1)*I1;"
        " S2' = A2 - S2*(b21*I1 + b22*I2) - m2*S2; I2' = S2*(b21*I1 + b22*I2) - (m2 + g2)*I2",
    ),
    "saturating": (
        "E,I",
        "S' = A - b*S*I/(1 + a*S + c*I) - m*S; E' = b*S*I/(1 + a*S + c*I) - (m + k)*E; I' = k*E - (m + g)*I",
    ),
    "waning_deaths": (
        "I",
        "S' = A - b*S*I - m*S + w*R; I' = b*S*I - (m + g + d)*I; R' = g*I - (m + w)*R",
    ),
    "vaccinated": (
        "I",
        "S' = A - b*S*I - (m + f)*S + w*V; V' = f*S - c*V*I - (m + w)*V; I' = b*S*I + c*V*I - (m + g)*I",
    ),
    "asymptomatic": (
        "E,I,Y",
        "S' = A - b*S*(I + e*Y) - m*S; E' = b*S*(I + e*Y) - (m + k)*E; I' = p*k*E - (m + g)*I;"
        " Y' = (1 - p)*k*E - (m + h)*Y",
    ),
    "latent_vectors": (
        "Ih,Ev,Iv",
        "N = Sh + Ih + Rh; Sh' = A - b*Sh*Iv/N - m*Sh; Ih' = b*Sh*Iv/N - (m + g)*Ih; Rh' = g*Ih - m*Rh;"
        " Sv' = B - c*Sv*Ih/N - n*Sv; Ev' = c*Sv*Ih/N - (n + q)*Ev; Iv' = q*Ev - n*Iv",
    ),
    "closed_sirs": ("I", "N = S + I + R; S' = w*R - b*S*I/N; I' = b*S*I/N - g*I; R' = g*I - w*R"),
    "standard_deaths": (
        "I",
        "N = S + I + R; S' = A - b*S*I/N - m*S + w*R; I' = b*S*I/N - (m + g + d)*I; R' = g*I - (m + w)*R",
    ),
    "cautious": ("I", "S' = A - b*S*I/(1 + a*I^2) - m*S; I' = b*S*I/(1 + a*I^2) - (m + g)*I"),
    "proportions": ("I", "I' = b*I*(1 - I - R) - (m + g)*I; R' = g*I - (m + w)*R"),
    "cure": ("y,v", "x' = A - b*x*v - m*x + r*y; y' = b*x*v - (d + r)*y; v' = k*y - u*v"),
    "limited_treatment": ("I", "S' = A - b*S*I - m*S; I' = b*S*I - (m + g)*I - r*I/(1 + a*I)"),
    "lethal_bites": (
        "Ih,Iv",
        "N = Sh + Ih; Sh' = A - b*Sh*Iv/N - m*Sh; Ih' = b*Sh*Iv/N - (m + d)*Ih;"
        " Sv' = B - c*Sv*Ih/N - n*Sv; Iv' = c*Sv*Ih/N - n*Iv",
    ),
}


@cache
def example(name):
    if name not in TEXTS:
        return symepi.load(name)
    return written(*TEXTS[name], name=name)


def written(infected, text, **options):
    lines = [[side.strip() for side in line.split("=")] for line in text.split(";")]
    equations = {left[:-1]: right for left, right in lines if left.endswith("'")}
    definitions = {left: right for left, right in lines if not left.endswith("'")}
    return symepi.Model(equations, infected.split(","), definitions=definitions, **options)


def volterra(x):
    return f"({x} - {x}_star - {x}_star*log({x}/{x}_star))"


class Referee:
    """Evaluates the formulas of a result at random parameters that meet its hypotheses."""

    def __init__(self, model, result, seed=0):
        self.model, self.data = model.plain, result.to_dict()
        self.rng, self.number = np.random.default_rng(seed), symepi.r0(model).plain
        self.states = list(self.model.states)
        self.stars = [sp.Symbol(f"{x}_star") for x in self.states]
        self.constants = [*self.model.parameters, *self.number.free.sizes]
        self.rhs = [self.model.expand(f) for f in self.model.rhs.values()]
        self.field = self.compiled(self.rhs)
        self.finding = result.plain.finding if result.finding.proved else result.plain.partial
        self.bounds = result.plain.region
        self.region = [(r.rel_op, self.compiled(r.lhs - r.rhs)) for r in self.bounds]

    def compiled(self, exprs):
        names = [self.states, self.stars, self.constants]
        expand = self.number.domain.expand
        exprs = [expand(e) for e in exprs] if isinstance(exprs, list) else expand(exprs)
        return sp.lambdify(names, exprs, "math", dummify=True, docstring_limit=0)

    def parameters(self, above):
        domain = self.number.domain
        stated = [
            h for h in self.finding.hypotheses if isinstance(h, sp.Rel) and not h.has(self.number.symbol)
        ]
        for _ in range(3000):
            point = {}
            for p in self.constants:
                share = domain.range_of(p).high == 1
                value = self.rng.uniform(0.1, 0.9) if share else np.exp(self.rng.uniform(-1.2, 1.2))
                point[p] = sp.Rational(round(1000 * value), 1000)
            facts = [domain.expand(fact) for fact in (*domain.facts, *stated)]
            if all(fact.subs(point) is sp.true for fact in facts):
                r0 = self.number.value_at(point)
                if (r0 > 1.3) if above else (r0 < 0.7):
                    return [float(point[p]) for p in self.constants]
        raise AssertionError("no parameters were found on this side of the threshold")

    def state(self, star, p, region, scale=1.0):
        """A random point of a region: the sums that it fixes are met by rescaling, the rest by rejection."""
        for tries in range(5000):
            x = scale ** (1 - tries / 1000) * np.exp(
                self.rng.uniform(-3, 1, len(self.states)) - self.rng.uniform(0, 3)
            )
            for op, gap in region:
                if op == "==":
                    members = np.array(
                        [gap(unit, star, p) != gap(0 * unit, star, p) for unit in np.eye(len(x))]
                    )
                    x[members] *= -gap(0 * x, star, p) / x[members].sum()
            signed = [gap(x, star, p) * (1 if op in ("<", "<=") else -1) for op, gap in region if op != "=="]
            if all(value < 0 for value in signed):
                return x
        raise AssertionError("no state was found in the region")

    def limit(self, x, p):
        return odeint(lambda y, _: self.field(y, y, p), x, [0, 3000], rtol=1e-11, atol=1e-13, mxstep=10**5)[
            -1
        ]

    def check(self, rounds=2, points=10):
        """The derivative is the function's and is not positive, and distant solutions reach the equilibrium."""
        endemic = self.data["at"] == "endemic"
        function, derivative = (symepi.parse(self.data[key]) for key in ("function", "derivative"))
        function = self.number.domain.expand(function)
        terms = self.compiled([function.diff(x) * f for x, f in zip(self.states, self.rhs, strict=True)])
        claimed, rest = self.compiled(derivative), self.compiled(list(self.number.disease_free.values()))
        bounds = zip(self.region, self.bounds, strict=True)
        start = [pair for pair, bound in bounds if formula(bound) in self.finding.claim]
        for _ in range(rounds):
            p, ones = self.parameters(endemic), np.ones(len(self.states))
            star = (
                self.limit(self.state(ones, p, start), p) if endemic else np.array(rest(ones, ones, p), float)
            )
            assert not endemic or min(star) > 1e-9
            assert self.limit(self.state(star, p, start, 50.0), p) == pytest.approx(star, abs=1e-6, rel=1e-5)
            for _ in range(points):
                x = self.state(star, p, self.region)
                parts = terms(x, star, p)
                slack = 1e-7 * (1 + sum(map(abs, parts)))
                assert claimed(x, star, p) == pytest.approx(sum(parts), abs=slack)
                assert claimed(x, star, p) <= slack
