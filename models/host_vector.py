"""A host-vector model of dengue, in shares of each population.

From section 2.2 of G. A. Salcedo Varela, "Número Reproductivo Básico Para Sistemas Epidemiológicos: Una
Aplicación al Estudio de la Rickettsiosis", thesis, Universidad de Sonora, 2015, which credits the model
to Feng and Velasco-Hernández. The equation for S is printed with `- gamma*I`, which would let S turn
negative; it reads `+ gamma*I` here, as recovered hosts return to S. The values and scenarios are
illustrative.
"""

from sympy import symbols

from symepi import Model, Parameter, say

S, I, M, V = symbols("S I M V")
beta_s, beta_m, b, c, gamma = symbols("beta_s beta_m b c gamma")

model = Model(
    name="host_vector",
    description=say("SIS hosts and SI vectors, as shares of each population; illustrative values"),
    equations={
        S: b - b * S + gamma * I - beta_s * S * V,
        I: beta_s * S * V - (b + gamma) * I,
        M: c - c * M - beta_m * M * I,
        V: beta_m * M * I - c * V,
    },
    infected=[I, V],
    parameters={
        beta_s: Parameter(
            0.3,
            description=say("transmission rate from vectors to hosts"),
        ),
        beta_m: Parameter(
            0.2,
            description=say("transmission rate from hosts to vectors"),
        ),
        b: Parameter(
            0.01,
            description=say("birth and death rate of hosts"),
        ),
        c: Parameter(
            0.1,
            description=say("birth and death rate of vectors"),
        ),
        gamma: Parameter(0.14, description=say("recovery rate of hosts")),
    },
    descriptions={
        S: say("susceptible hosts"),
        I: say("infected hosts"),
        M: say("susceptible vectors"),
        V: say("infected vectors"),
    },
    initial={S: 0.99, I: 0.01, M: 1, V: 0},
    scenarios={"below_threshold": {beta_s: 0.05}},
)
