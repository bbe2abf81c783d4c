"""An infection that leaves no immunity.

One of the textbook models in sections 1.3 and 2.2 of G. A. Salcedo Varela, "Número Reproductivo Básico
Para Sistemas Epidemiológicos: Una Aplicación al Estudio de la Rickettsiosis", thesis, Universidad de
Sonora, 2015. The values and scenarios are illustrative.
"""

from sympy import symbols

from symepi import Model, Parameter, say

S, I = symbols("S I")
beta, gamma, mu, N = symbols("beta gamma mu N")

model = Model(
    name="sis",
    description=say("SIS in a population of constant size; illustrative values"),
    equations={
        S: mu * (N - S) - beta * S * I + gamma * I,
        I: beta * S * I - (gamma + mu) * I,
    },
    infected=[I],
    parameters={
        beta: Parameter(0.0003, description=say("transmission coefficient")),
        gamma: Parameter(0.1, description=say("recovery rate")),
        mu: Parameter(0.01, description=say("birth and death rate")),
        N: Parameter(1000, description=say("population size")),
    },
    descriptions={
        S: say("susceptible"),
        I: say("infectious"),
    },
    initial={S: N - 1, I: 1},
    scenarios={"below_threshold": {beta: 5e-5}},
)
