"""American cutaneous leishmaniasis in discrete time.

System (2) of W. Aziz, "Matemática de la Leishmaniasis Cutánea Americana", Revista Academia XII(25), 2013,
11-26: each step adds the right-hand side of `leishmaniasis`, whose illustrative values it shares.
Recoveries and deaths are shares of a compartment per step, so their rates are at most 1.
"""

from dataclasses import replace

from sympy import symbols

from symepi import load, say
from symepi.files import bundled

shares = symbols("gamma_H gamma_R gamma_P mu")

base = load(bundled("models") / "leishmaniasis.py")

model = base.replace(
    name="leishmaniasis_discrete",
    description=say("Cutaneous leishmaniasis with two reservoirs, in discrete time; illustrative values"),
    time="discrete",
    equations={x: x + change for x, change in base.equations.items()},
    parameters={**base.parameters, **{p: replace(base.parameters[p], range="(0, 1]") for p in shares}},
)
