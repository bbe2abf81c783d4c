"""Trypanosoma cruzi, the cells it invades and the immune response within one host.

System (3.5) of a doctoral thesis on Chagas disease: `chagas_cell_full` with the healthy cells at
equilibrium, and the infected and marked cells in one class. As in the thesis's reproduction number (3.7),
the parasites that burst from a cell count as new infections. The values are those of figure 3.2, the
default, and figure 3.3; the starting point is illustrative.
"""

from sympy import symbols

from symepi import Model, Parameter, say

C_i, T, L = symbols("C_i T L")
Lambda_c, mu_c, beta_i, epsilon_c, omega, gamma = symbols("Lambda_c mu_c beta_i epsilon_c omega gamma")
rho, mu_p, beta_p, epsilon_t, sigma_t, sigma_c = symbols("rho mu_p beta_p epsilon_t sigma_t sigma_c")
mu_l, epsilon_hat_t, epsilon_hat_c = symbols("mu_l epsilon_hat_t epsilon_hat_c")

invasion = Lambda_c * beta_i * T / (beta_i * T + mu_c)
burst = rho * omega * C_i

model = Model(
    name="chagas_cell",
    description=say("Chagas disease within a host: infected cells, parasites and lymphocytes"),
    equations={
        C_i: invasion - epsilon_c * C_i * L - omega * C_i,
        T: burst
        - epsilon_t * T * L
        - mu_p * T
        - Lambda_c * beta_p * T / (beta_i * T + mu_c)
        - gamma * C_i * T,
        L: sigma_t * T + sigma_c * C_i - mu_l * L - (epsilon_hat_t * T + epsilon_hat_c * C_i) * L,
    },
    infected=[C_i, T],
    new_infections={C_i: invasion, T: burst},
    parameters={
        Lambda_c: Parameter(3, description=say("recruitment of healthy cells")),
        mu_c: Parameter(0.5, description=say("death rate of healthy cells")),
        beta_i: Parameter(
            0.005,
            description=say("rate at which parasites infect or mark cells"),
        ),
        epsilon_c: Parameter(0.1, description=say("capture of cells by lymphocytes")),
        omega: Parameter(0.05, description=say("rate at which cells burst")),
        gamma: Parameter(
            0.001,
            description=say("rate at which parasites enter marked cells"),
        ),
        rho: Parameter(
            1,
            description=say("parasites released by a bursting cell"),
        ),
        mu_p: Parameter(0.8, description=say("death rate of parasites")),
        beta_p: Parameter(
            0.002,
            description=say("rate at which parasites enter cells"),
        ),
        epsilon_t: Parameter(
            0.49,
            description=say("capture of parasites by lymphocytes"),
        ),
        sigma_t: Parameter(
            1,
            description=say("activation of lymphocytes by parasites"),
        ),
        sigma_c: Parameter(
            1,
            description=say("activation of lymphocytes by infected and marked cells"),
        ),
        mu_l: Parameter(0.04, description=say("death rate of lymphocytes")),
        epsilon_hat_t: Parameter(
            0.5,
            description=say("loss of lymphocytes in capturing parasites"),
        ),
        epsilon_hat_c: Parameter(
            0.5,
            description=say("loss of lymphocytes in capturing cells"),
        ),
    },
    descriptions={
        C_i: say("infected and marked cells"),
        T: say("free parasites (trypomastigotes)"),
        L: say("active lymphocytes"),
    },
    initial={C_i: 0, T: 1, L: 0},
    scenarios={"fig_3_2": {rho: 1}, "fig_3_3": {rho: 100}},
)
