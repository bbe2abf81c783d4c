"""The Kermack-McKendrick epidemic in a closed population."""

from sympy import symbols

from symepi import Model, Parameter

S, I, R = symbols("S I R")
beta, gamma, N = symbols("beta gamma N")

model = Model(
    name="sir",
    description="SIR epidemic in a closed population, with mass action; illustrative values",
    equations={S: -beta * S * I, I: beta * S * I - gamma * I, R: gamma * I},
    infected=[I],
    disease_free={S: N},
    parameters={
        beta: Parameter(0.0003, description="transmission coefficient"),
        gamma: Parameter(0.1, description="recovery rate"),
        N: Parameter(1000, description="population size"),
    },
    descriptions={S: "susceptible", I: "infectious", R: "recovered"},
    initial={S: N - 1, I: 1},
)
