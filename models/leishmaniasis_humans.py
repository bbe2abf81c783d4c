"""American cutaneous leishmaniasis, with humans as the only reservoir.

System (14) of W. Aziz, "Matemática de la Leishmaniasis Cutánea Americana", Revista Academia XII(25),
2013, 11-26. Only the sandflies' equation differs from `leishmaniasis`, whose illustrative values it
shares.
"""

from sympy import symbols

from symepi import load, say
from symepi.files import bundled

H, V, beta_H, C, mu = symbols("H V beta_H C mu")

base = load(bundled("models") / "leishmaniasis.py")

model = base.replace(
    name="leishmaniasis_humans",
    description=say("Cutaneous leishmaniasis with humans as the only reservoir; illustrative values"),
    equations={**base.equations, V: beta_H * H * (C - V) - mu * V},
)
