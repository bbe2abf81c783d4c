"""The SEIR model with standard incidence.

From section 1.2.1 of a thesis on dengue control with modified mosquitoes, whose text shows neither author
nor title. The printed equation for E omits the deaths `- mu*E`; they are restored here, so that the
population stays at N. The values and scenarios are illustrative.
"""

from sympy import symbols

from symepi import Model, Parameter, say

S, E, I, R = symbols("S E I R")
beta, eta, gamma, mu, N = symbols("beta eta gamma mu N")

model = Model(
    name="seir_standard",
    description=say("SEIR with standard incidence, in a population of constant size; illustrative values"),
    equations={
        S: mu * N - beta * S * I / N - mu * S,
        E: beta * S * I / N - (eta + mu) * E,
        I: eta * E - (gamma + mu) * I,
        R: gamma * I - mu * R,
    },
    infected=[E, I],
    parameters={
        beta: Parameter(0.3, description=say("transmission rate")),
        eta: Parameter(0.2, description=say("rate of becoming infectious")),
        gamma: Parameter(0.1, description=say("recovery rate")),
        mu: Parameter(0.01, description=say("birth and death rate")),
        N: Parameter(1000, description=say("population size")),
    },
    descriptions={
        S: say("susceptible"),
        E: say("exposed, not yet infectious"),
        I: say("infectious"),
        R: say("recovered"),
    },
    initial={S: N - 1, E: 0, I: 1, R: 0},
    scenarios={"below_threshold": {beta: 0.05}},
)
