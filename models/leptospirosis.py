"""Leptospirosis in rodents, with bacteria in the environment.

System (2.1.1) and table 4.1 of a thesis on leptospirosis whose text shows neither author nor title. Time
is in days. Rodents are infected at birth or while suckling, by sexual contact, and from the environment.

The `fig_` scenarios are its figures 4.1-4.6 (4.3-4.6 are cases 1-4 of section 4.2), and the default is
figure 4.4. The other three are the special cases 1-3 of its stability analysis.
"""

from sympy import symbols

from symepi import Model, Parameter, say

X, Y, L_T, L_NT = symbols("X Y L_T L_NT")
b, m, K, v1, v2, v3, lambda_, epsilon1, epsilon2, mu1 = symbols("b m K v1 v2 v3 lambda epsilon1 epsilon2 mu1")
mu2 = symbols("mu2")
g = symbols("g")

model = Model(
    name="leptospirosis",
    description=say("Leptospirosis in rodents, with vertical, sexual and environmental transmission"),
    equations={
        X: b * (X + (1 - v1) * Y) * g - v2 * X * Y / (X + Y) - v3 * X * L_T - m * X,
        Y: b * v1 * Y * g + v2 * X * Y / (X + Y) + v3 * X * L_T - m * Y,
        L_T: lambda_ * Y + epsilon2 * L_NT - (mu1 + epsilon1) * L_T,
        L_NT: epsilon1 * L_T - (mu2 + epsilon2) * L_NT,
    },
    infected=[Y, L_T, L_NT],
    definitions={g: (K - X - Y) / K},
    assume=[b > m],
    parameters={
        b: Parameter(0.1, description=say("birth rate of rodents")),
        m: Parameter(0.02, description=say("death rate of rodents")),
        K: Parameter(100, description=say("carrying capacity")),
        v1: Parameter(
            0.2,
            range="[0, 1)",
            description=say("share of an infected mother's young that she infects"),
        ),
        v2: Parameter(0.5, description=say("sexual transmission rate")),
        v3: Parameter(
            5e-5,
            description=say("environmental transmission coefficient"),
        ),
        lambda_: Parameter(
            100_000,
            description=say("leptospires shed per infected rodent and day"),
        ),
        epsilon1: Parameter(
            0.2,
            description=say("rate at which leptospires cease to be transmissible"),
        ),
        epsilon2: Parameter(
            0.04,
            description=say("rate at which leptospires become transmissible again"),
        ),
        mu1: Parameter(
            1,
            description=say("death rate of transmissible leptospires"),
        ),
        mu2: Parameter(
            0.1,
            description=say("death rate of non-transmissible leptospires"),
        ),
    },
    descriptions={
        X: say("susceptible rodents"),
        Y: say("infected rodents"),
        L_T: say("transmissible leptospires"),
        L_NT: say("non-transmissible leptospires"),
        g: say("unused share of the carrying capacity"),
    },
    initial={X: 50, Y: 0, L_T: 1e-5, L_NT: 0.01},
    scenarios={
        "fig_4_1": {X: 80, Y: 0, L_T: 0, L_NT: 0},
        "fig_4_2": {X: 0.00365193, Y: 79.99634808, L_T: 6999680.45, L_NT: 9999543.51},
        "fig_4_3": {X: 10, Y: 0, L_T: 0, L_NT: 0},
        "fig_4_4": {X: 50, Y: 0, L_T: 1e-5, L_NT: 0.01},
        "fig_4_5": {v1: 0.01, v2: 0.05, v3: 1e-10, X: 50, Y: 10, L_T: 1e-5, L_NT: 0.01},
        "fig_4_6": {v1: 0, v2: 0, v3: 0, X: 20, Y: 20, L_T: 1e-5, L_NT: 0.01},
        "no_vertical": {v1: 0},
        "environment_only": {v1: 0, v2: 0},
        "no_transmission": {v1: 0, v2: 0, v3: 0},
    },
)
