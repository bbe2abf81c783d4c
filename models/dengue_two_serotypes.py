"""Dengue with two serotypes and secondary infections.

A repaired form of the eleven equations that chapter 5 of a thesis on dengue control with modified
mosquitoes, whose text shows neither author nor title, sketches as future work. As printed, the secondary
infections draw on S and the number of people is not conserved. Here they draw on those who have recovered
from the other serotype, and end at the rate k2 (printed as alpha, which is also the mosquitoes' birth
rate). The mosquitoes compete as in `dengue`. As in the thesis, only primary infections reach mosquitoes.

The serotypes share their rates, so R0 is that of `dengue`, as a double root. The thesis gives this model
no values: those of its figure 4.2 are used, and k2 and the starting point are illustrative.
"""

from sympy import symbols

from symepi import Model, Parameter, say

S, I_1, I_2, R_1, R_2, I_12, I_21, R, M_S, M_I1, M_I2 = symbols("S I_1 I_2 R_1 R_2 I_12 I_21 R M_S M_I1 M_I2")
N, mu, sigma, k, k2, alpha, beta, lambda_, epsilon = symbols("N mu sigma k k2 alpha beta lambda epsilon")
M = symbols("M")

model = Model(
    name="dengue_two_serotypes",
    description=say("Dengue with two serotypes and secondary infections; illustrative values"),
    equations={
        S: mu * N - sigma * S * (M_I1 + M_I2) / M - mu * S,
        I_1: sigma * S * M_I1 / M - (mu + k) * I_1,
        I_2: sigma * S * M_I2 / M - (mu + k) * I_2,
        R_1: k * I_1 - sigma * R_1 * M_I2 / M - mu * R_1,
        R_2: k * I_2 - sigma * R_2 * M_I1 / M - mu * R_2,
        I_12: sigma * R_1 * M_I2 / M - (mu + k2) * I_12,
        I_21: sigma * R_2 * M_I1 / M - (mu + k2) * I_21,
        R: k2 * (I_12 + I_21) - mu * R,
        M_S: alpha * (1 - epsilon) * M - beta * M * M_S - lambda_ * (I_1 + I_2) * M_S / N,
        M_I1: lambda_ * I_1 * M_S / N - beta * M * M_I1,
        M_I2: lambda_ * I_2 * M_S / N - beta * M * M_I2,
    },
    infected=[I_1, I_2, I_12, I_21, M_I1, M_I2],
    definitions={M: M_S + M_I1 + M_I2},
    parameters={
        N: Parameter(3_388_769, description=say("human population")),
        mu: Parameter(9.8e-5, description=say("human birth and death rate")),
        sigma: Parameter(
            2,
            description=say("transmission rate from mosquitoes to humans"),
        ),
        k: Parameter(
            0.142,
            description=say("recovery rate from a primary infection"),
        ),
        k2: Parameter(
            0.142,
            description=say("recovery rate from a secondary infection"),
        ),
        alpha: Parameter(3, description=say("birth rate of mosquitoes")),
        beta: Parameter(1.42e-7, description=say("competition among mosquitoes")),
        lambda_: Parameter(
            0.5,
            description=say("transmission rate from humans to mosquitoes"),
        ),
        epsilon: Parameter(
            0.99,
            range="[0, 1)",
            description=say("share of births prevented by modified mosquitoes"),
        ),
    },
    descriptions={
        S: say("humans susceptible to both serotypes"),
        I_1: say("primary infections with serotype 1"),
        I_2: say("primary infections with serotype 2"),
        R_1: say("humans immune to serotype 1 only"),
        R_2: say("humans immune to serotype 2 only"),
        I_12: say("infections with serotype 2 after 1"),
        I_21: say("infections with serotype 1 after 2"),
        R: say("humans immune to both serotypes"),
        M_S: say("susceptible mosquitoes"),
        M_I1: say("mosquitoes carrying serotype 1"),
        M_I2: say("mosquitoes carrying serotype 2"),
        M: say("all mosquitoes"),
    },
    initial={S: N - 15, I_1: 10, I_2: 5, R_1: 0, R_2: 0, I_12: 0, I_21: 0, R: 0}
    | {M_S: 7_051_756, M_I1: 600, M_I2: 400},
    latex={M_I1: "M_{I_1}", M_I2: "M_{I_2}"},
    scenarios={"below_threshold": {sigma: 0.26, lambda_: 0.1, epsilon: 0.9}},
)
