"""American cutaneous leishmaniasis, with dogs as the only reservoir.

System (12) of W. Aziz, "Matemática de la Leishmaniasis Cutánea Americana", Revista Academia XII(25),
2013, 11-26. Only the sandflies' equation differs from `leishmaniasis`, whose illustrative values it
shares.
"""

from sympy import symbols

from symepi import load, say
from symepi.files import bundled

P, V, beta_P, C, mu = symbols("P V beta_P C mu")

base = load(bundled("models") / "leishmaniasis.py")

model = base.replace(
    name="leishmaniasis_dogs",
    description=say("Cutaneous leishmaniasis with dogs as the only reservoir; illustrative values"),
    equations={**base.equations, V: beta_P * P * (C - V) - mu * V},
)
