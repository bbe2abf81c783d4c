"""American cutaneous leishmaniasis, with donkeys as the only reservoir.

System (13) of W. Aziz, "Matemática de la Leishmaniasis Cutánea Americana", Revista Academia XII(25),
2013, 11-26. Its system (9) is the same without P. Only the sandflies' equation differs from
`leishmaniasis`, whose illustrative values it shares.
"""

from sympy import symbols

from symepi import load, say
from symepi.files import bundled

R, V, beta_R, C, mu = symbols("R V beta_R C mu")

base = load(bundled("models") / "leishmaniasis.py")

model = base.replace(
    name="leishmaniasis_donkeys",
    description=say("Cutaneous leishmaniasis with donkeys as the only reservoir; illustrative values"),
    equations={**base.equations, V: beta_R * R * (C - V) - mu * V},
)
