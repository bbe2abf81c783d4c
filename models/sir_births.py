"""The SIR model with births and deaths.

One of the textbook models in sections 1.3 and 2.2 of G. A. Salcedo Varela, "Número Reproductivo Básico
Para Sistemas Epidemiológicos: Una Aplicación al Estudio de la Rickettsiosis", thesis, Universidad de
Sonora, 2015. The values and scenarios are illustrative.
"""

from sympy import symbols

from symepi import Model, Parameter, say

S, I, R = symbols("S I R")
kappa, beta, gamma, mu = symbols("kappa beta gamma mu")

model = Model(
    name="sir_births",
    description=say("SIR with constant recruitment and natural deaths; illustrative values"),
    equations={
        S: kappa - beta * S * I - mu * S,
        I: beta * S * I - (gamma + mu) * I,
        R: gamma * I - mu * R,
    },
    infected=[I],
    parameters={
        kappa: Parameter(10, description=say("births per unit time")),
        beta: Parameter(0.0003, description=say("transmission coefficient")),
        gamma: Parameter(0.1, description=say("recovery rate")),
        mu: Parameter(0.01, description=say("death rate")),
    },
    descriptions={
        S: say("susceptible"),
        I: say("infectious"),
        R: say("recovered"),
    },
    initial={S: 999, I: 1, R: 0},
    scenarios={"below_threshold": {beta: 5e-5}},
)
