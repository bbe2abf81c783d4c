"""Dengue, with modified mosquitoes released as a control.

System (2.3) of a thesis on dengue control with modified mosquitoes, whose text shows neither author nor
title, with its equation for R kept. The thesis writes both xi and epsilon for one parameter, here
epsilon. Time is in days.

Each scenario is named after its figure of the humans; the next figure shows the mosquitoes. The default
is `fig_4_2`. `fig_4_6` and `fig_4_10` put beta at zero: they can be simulated, but have no isolated
disease-free equilibrium with mosquitoes, and so no R0.
"""

from sympy import symbols

from symepi import Model, Parameter, say

S, I, R, M_S, M_I = symbols("S I R M_S M_I")
N, mu, sigma, k, alpha, beta, lambda_, epsilon = symbols("N mu sigma k alpha beta lambda epsilon")
M = symbols("M")

last_rates = {sigma: 0.528, alpha: 0.405, beta: 1.56e-7, lambda_: 0.353, epsilon: 0.396}

model = Model(
    name="dengue",
    description=say("Dengue with logistic mosquitoes, controlled by releasing modified ones"),
    equations={
        S: mu * N - sigma * S * M_I / M - mu * S,
        I: sigma * S * M_I / M - (mu + k) * I,
        R: k * I - mu * R,
        M_S: alpha * (1 - epsilon) * M - beta * M_S**2 - lambda_ * I * M_S / N - beta * M_S * M_I,
        M_I: lambda_ * I * M_S / N - beta * M_I**2 - beta * M_S * M_I,
    },
    infected=[I, M_I],
    definitions={M: M_S + M_I},
    parameters={
        N: Parameter(3_388_769, description=say("human population")),
        mu: Parameter(9.8e-5, description=say("human birth and death rate")),
        sigma: Parameter(
            2,
            description=say("transmission rate from mosquitoes to humans"),
        ),
        k: Parameter(0.142, description=say("recovery rate")),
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
        S: say("susceptible humans"),
        I: say("infectious humans"),
        R: say("recovered humans"),
        M_S: say("susceptible mosquitoes"),
        M_I: say("infectious mosquitoes"),
        M: say("all mosquitoes"),
    },
    initial={S: 3_388_758, I: 10, R: 0, M_S: 7_051_756, M_I: 1000},
    scenarios={
        "fig_4_2": {sigma: 2, alpha: 3, beta: 1.42e-7, lambda_: 0.5, epsilon: 0.99},
        "fig_4_4": {sigma: 0.79, alpha: 0.94, beta: 1.42e-7, lambda_: 0.134, epsilon: 0.99},
        "fig_4_6": {sigma: 1.37, alpha: 0, beta: 0, lambda_: 0.339, epsilon: 0},
        "fig_4_8": {sigma: 0.26, alpha: 0.1, beta: 1.24e-7, lambda_: 0.1, epsilon: 0.565},
        "fig_4_10": {sigma: 0.215, alpha: 0.2, beta: 0, lambda_: 0.5, epsilon: 0.959}
        | {S: 3_383_768, I: 5000, M_S: 7_042_756, M_I: 10_000},
        "fig_4_12": last_rates | {S: 3_388_768, I: 0, M_S: 7_042_756, M_I: 10_000},
        "fig_4_14": last_rates | {S: 3_388_758, I: 10, M_S: 7_062_756, M_I: 0},
    },
)
