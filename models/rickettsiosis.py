"""Rickettsiosis among humans, dogs and ticks.

System (3.1) of G. A. Salcedo Varela, "Número Reproductivo Básico Para Sistemas Epidemiológicos: Una
Aplicación al Estudio de la Rickettsiosis", thesis, Universidad de Sonora, 2015; its system (3.2) is the
same without R_H. Time is in months. The values span many orders of magnitude, and the system is stiff.

`fig_3_4` is the setting of figures 3.4-3.6, and `fig_3_7`, the default, that of figures 3.7-3.9. The
thesis gives no starting ticks for the latter, so those are illustrative. The intervals of its table 3.1
are estimates, and are not imposed as ranges.
"""

from sympy import symbols

from symepi import Model, Parameter, say

S_H, I_H, R_H, S_P, I_P, S_G, I_G = symbols("S_H I_H R_H S_P I_P S_G I_G")
k1, k2, k3, beta1, beta2, beta3, mu1, mu2, mu3 = symbols("k1 k2 k3 beta1 beta2 beta3 mu1 mu2 mu3")
alpha1, alpha2, gamma1 = symbols("alpha1 alpha2 gamma1")

start = {S_H: 4_500_000, I_H: 1, R_H: 0, S_P: 1_600_000, I_P: 1, S_G: 6_000_000, I_G: 1}

model = Model(
    name="rickettsiosis",
    description=say("Rickettsiosis carried by ticks between dogs, and on to humans"),
    equations={
        S_H: k1 - beta1 * S_H * I_G - mu1 * S_H,
        I_H: beta1 * S_H * I_G - (mu1 + alpha1 + gamma1) * I_H,
        R_H: gamma1 * I_H - mu1 * R_H,
        S_P: k2 - beta2 * S_P * I_G - mu2 * S_P,
        I_P: beta2 * S_P * I_G - (mu2 + alpha2) * I_P,
        S_G: k3 - beta3 * S_G * I_P - mu3 * S_G,
        I_G: beta3 * S_G * I_P - mu3 * I_G,
    },
    infected=[I_H, I_P, I_G],
    parameters={
        k1: Parameter(600, description=say("humans recruited per month")),
        k2: Parameter(2000, description=say("dogs born per month")),
        k3: Parameter(1_000_000, description=say("ticks born per month")),
        beta1: Parameter(
            1.16e-4,
            description=say("transmission to humans, per tick and month"),
        ),
        beta2: Parameter(
            3e-12,
            description=say("transmission to dogs, per tick and month"),
        ),
        beta3: Parameter(
            0.08,
            description=say("transmission to ticks, per dog and month"),
        ),
        mu1: Parameter(0.0011, description=say("natural death rate of humans")),
        mu2: Parameter(0.0064, description=say("natural death rate of dogs")),
        mu3: Parameter(0.166, description=say("natural death rate of ticks")),
        alpha1: Parameter(0.1, description=say("disease death rate of humans")),
        alpha2: Parameter(0.4, description=say("disease death rate of dogs")),
        gamma1: Parameter(6, description=say("recovery rate of humans")),
    },
    descriptions={
        S_H: say("susceptible humans"),
        I_H: say("infected humans"),
        R_H: say("recovered humans"),
        S_P: say("susceptible dogs"),
        I_P: say("infectious dogs"),
        S_G: say("susceptible ticks"),
        I_G: say("infectious ticks"),
    },
    initial=start,
    scenarios={
        "fig_3_4": {beta2: 2e-13, S_H: 450, I_H: 100, S_P: 160, I_P: 70, S_G: 150, I_G: 70},
        "fig_3_7": {beta2: 3e-12, **start},
    },
)
