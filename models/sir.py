"""The Kermack-McKendrick epidemic in a closed population.

One of the textbook models in sections 1.3 and 2.2 of G. A. Salcedo Varela, "Número Reproductivo Básico
Para Sistemas Epidemiológicos: Una Aplicación al Estudio de la Rickettsiosis", thesis, Universidad de
Sonora, 2015. The values and scenarios are illustrative.
"""

from sympy import symbols

from symepi import Model, Parameter, say

S, I, R = symbols("S I R")
beta, gamma, N = symbols("beta gamma N")

model = Model(
    name="sir",
    description=say("SIR epidemic in a closed population, with mass action; illustrative values"),
    equations={
        S: -beta * S * I,
        I: beta * S * I - gamma * I,
        R: gamma * I,
    },
    infected=[I],
    disease_free={S: N},
    parameters={
        beta: Parameter(0.0003, description=say("transmission coefficient")),
        gamma: Parameter(0.1, description=say("recovery rate")),
        N: Parameter(1000, description=say("population size")),
    },
    descriptions={
        S: say("susceptible"),
        I: say("infectious"),
        R: say("recovered"),
    },
    initial={S: N - 1, I: 1, R: 0},
    scenarios={"below_threshold": {beta: 5e-5}},
)
