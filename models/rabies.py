"""The spread of rabies among foxes, in one space dimension.

From section 1.4 of G. A. Salcedo Varela, "Número Reproductivo Básico Para Sistemas Epidemiológicos: Una
Aplicación al Estudio de la Rickettsiosis", thesis, Universidad de Sonora, 2015. Only rabid foxes wander.
S0, the density of foxes ahead of the wave, is added to fix the disease-free state. The values and
scenarios are illustrative, in kilometres and years.
"""

from sympy import symbols

from symepi import Model, Parameter, say

S, I = symbols("S I")
K, mu, D, S0 = symbols("K mu D S0")

model = Model(
    name="rabies",
    description=say("Fox rabies, with diffusion of the rabid animals; illustrative values"),
    equations={
        S: -K * S * I,
        I: K * S * I - mu * I,
    },
    infected=[I],
    diffusion={I: D},
    disease_free={S: S0},
    parameters={
        K: Parameter(10, description=say("transmission coefficient")),
        mu: Parameter(10, description=say("death rate of rabid foxes")),
        D: Parameter(60, description=say("diffusion coefficient")),
        S0: Parameter(2, description=say("density of foxes before the outbreak")),
    },
    descriptions={
        S: say("density of susceptible foxes"),
        I: say("density of rabid foxes"),
    },
    initial={S: S0, I: 0.01},
    scenarios={"below_threshold": {S0: 0.5}},
)
