"""An infection with a latent period and no immunity.

One of the textbook models in sections 1.3 and 2.2 of G. A. Salcedo Varela, "Número Reproductivo Básico
Para Sistemas Epidemiológicos: Una Aplicación al Estudio de la Rickettsiosis", thesis, Universidad de
Sonora, 2015. The values and scenarios are illustrative.
"""

from sympy import symbols

from symepi import Model, Parameter, say

S, E, I = symbols("S E I")
kappa, beta, epsilon, gamma, mu = symbols("kappa beta epsilon gamma mu")

model = Model(
    name="seis",
    description=say("SEIS with constant recruitment and mass action; illustrative values"),
    equations={
        S: kappa - beta * S * I - mu * S + gamma * I,
        E: beta * S * I - (epsilon + mu) * E,
        I: epsilon * E - (gamma + mu) * I,
    },
    infected=[E, I],
    parameters={
        kappa: Parameter(10, description=say("births per unit time")),
        beta: Parameter(0.0003, description=say("transmission coefficient")),
        epsilon: Parameter(0.2, description=say("rate of becoming infectious")),
        gamma: Parameter(0.1, description=say("recovery rate")),
        mu: Parameter(0.01, description=say("death rate")),
    },
    descriptions={
        S: say("susceptible"),
        E: say("exposed, not yet infectious"),
        I: say("infectious"),
    },
    initial={S: 999, E: 0, I: 1},
    scenarios={"below_threshold": {beta: 5e-5}},
)
