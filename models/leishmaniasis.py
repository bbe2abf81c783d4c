"""American cutaneous leishmaniasis, with dogs and donkeys as reservoirs.

System (15) of W. Aziz, "Matemática de la Leishmaniasis Cutánea Americana", Revista Academia XII(25),
2013, 11-26. Its systems (4), (8) and (11) print the term in `beta_R*R` with a minus; the plus of (2) and
(15) is used here. The paper prints no parameter values, so the values and scenarios are illustrative. The
starting point is that of its figure 1.
"""

from sympy import symbols

from symepi import Model, Parameter, say

H, R, P, V = symbols("H R P V")
A, B, C, D, beta_H, beta_R, beta_P, gamma_H, gamma_R = symbols("A B C D beta_H beta_R beta_P gamma_H gamma_R")
gamma_P, mu = symbols("gamma_P mu")

model = Model(
    name="leishmaniasis",
    description=say("Cutaneous leishmaniasis with dogs and donkeys as reservoirs; illustrative values"),
    equations={
        H: beta_H * V * (A - H) - gamma_H * H,
        R: beta_R * V * (B - R) - gamma_R * R,
        P: beta_P * V * (D - P) - gamma_P * P,
        V: (beta_P * P + beta_R * R) * (C - V) - mu * V,
    },
    infected=[H, R, P, V],
    parameters={
        A: Parameter(200, description=say("number of humans")),
        B: Parameter(50, description=say("number of donkeys")),
        C: Parameter(500, description=say("number of sandflies")),
        D: Parameter(80, description=say("number of dogs")),
        beta_H: Parameter(
            0.0005,
            description=say("transmission between sandflies and humans"),
        ),
        beta_R: Parameter(
            0.001,
            description=say("transmission between sandflies and donkeys"),
        ),
        beta_P: Parameter(
            0.001,
            description=say("transmission between sandflies and dogs"),
        ),
        gamma_H: Parameter(0.05, description=say("recovery rate of humans")),
        gamma_R: Parameter(0.02, description=say("recovery rate of donkeys")),
        gamma_P: Parameter(0.04, description=say("recovery rate of dogs")),
        mu: Parameter(0.2, description=say("death rate of sandflies")),
    },
    descriptions={
        H: say("infected humans"),
        R: say("infected donkeys"),
        P: say("infected dogs"),
        V: say("infected sandflies"),
    },
    initial={H: 10, R: 14, P: 18, V: 20},
    scenarios={
        "above_threshold": {beta_H: 0.0005, beta_R: 0.001, beta_P: 0.001},
        "below_threshold": {beta_H: 0.0001, beta_R: 0.0002, beta_P: 0.0002},
    },
)
