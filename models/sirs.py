"""An infection whose immunity wanes.

One of the textbook models in sections 1.3 and 2.2 of G. A. Salcedo Varela, "Número Reproductivo Básico
Para Sistemas Epidemiológicos: Una Aplicación al Estudio de la Rickettsiosis", thesis, Universidad de
Sonora, 2015. The values and scenarios are illustrative.
"""

from sympy import symbols

from symepi import Model, Parameter, say

S, I, R = symbols("S I R")
beta, gamma, theta, mu, N = symbols("beta gamma theta mu N")

model = Model(
    name="sirs",
    description=say("SIRS with waning immunity, in a population of constant size; illustrative values"),
    equations={
        S: mu * (N - S) - beta * S * I + theta * R,
        I: beta * S * I - (gamma + mu) * I,
        R: gamma * I - (mu + theta) * R,
    },
    infected=[I],
    parameters={
        beta: Parameter(0.0003, description=say("transmission coefficient")),
        gamma: Parameter(0.1, description=say("recovery rate")),
        theta: Parameter(0.02, description=say("rate of loss of immunity")),
        mu: Parameter(0.01, description=say("birth and death rate")),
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
