"""The invasion of a village by the vectors of Chagas disease.

System (4.2), the scaled form of (4.1), of a doctoral thesis on Chagas disease, with no flux at the ends.
Its space variable is y. The invading vectors u take the place of an infected class. The thesis
varies rho; 0.2, where two levels of infestation are stable, is the default here.

Figures 4.9-4.13 start from h = 1 and a patch of vectors centred at y = -400 (figure 4.12) or y = -550
(the rest). Their scenarios hold rho and that patch, with x measured from its centre. The other scenarios
set only rho, and start from an illustrative u.
"""

from sympy import Abs, exp, symbols

from symepi import Model, Parameter, say

u, h, x = symbols("u h x")
alpha_u, epsilon_h, k_u, mu_u, theta_h, rho = symbols("alpha_u epsilon_h k_u mu_u theta_h rho")

patch = (1 + exp((Abs(x) - 350) / 4)) ** -2

model = Model(
    name="chagas_infestation",
    description=say("Infestation by Chagas vectors, with diffusion and saturating predation"),
    equations={
        u: alpha_u * h / (h + epsilon_h) * u * (1 - u / k_u) - rho * h * u**2 / (u**2 + 1) - mu_u * u,
        h: theta_h * h * (1 - h),
    },
    infected=[u],
    diffusion={u: 1},
    parameters={
        alpha_u: Parameter(
            0.2,
            description=say("greatest growth rate of vectors"),
        ),
        epsilon_h: Parameter(
            0.8,
            description=say("host level that gives half the greatest growth"),
        ),
        k_u: Parameter(20, description=say("carrying capacity of vectors")),
        mu_u: Parameter(0.025, description=say("death rate of vectors")),
        theta_h: Parameter(0.05, description=say("growth rate of hosts")),
        rho: Parameter(
            0.2,
            range="[0, 1]",
            description=say("share of hosts that kill or eat vectors"),
        ),
    },
    descriptions={
        u: say("scaled density of vectors"),
        h: say("hosts, as a share of their carrying capacity"),
    },
    initial={u: 0.1, h: 1},
    scenarios={
        "no_predation": {rho: 0},
        "outbreak": {rho: 0.11},
        "bistable": {rho: 0.2},
        "near_fold": {rho: 0.335},
        "refuge": {rho: 0.4},
        "fig_4_8": {rho: 0.13},
        "fig_4_9": {rho: 0.11, u: 10.6 * patch},
        "fig_4_10": {rho: 0.2, u: 2 * patch},
        "fig_4_11": {rho: 0.2, u: 10.6 * patch},
        "fig_4_12": {rho: 0.335, u: 10.6 * patch},
        "fig_4_13": {rho: 0.4, u: 10.6 * patch},
    },
)
