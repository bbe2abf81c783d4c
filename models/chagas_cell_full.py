"""Trypanosoma cruzi within one host, with cells that its antigens mark for autoimmune attack.

System (3.4) of a doctoral thesis on Chagas disease. As in the thesis, the parasites that burst from a
cell count as new infections. Marked cells hold no parasites and are not counted as infected. Nothing
removes them while T and L are zero, so the Jacobian at the disease-free state has a zero eigenvalue.

The thesis gives values only for the reduced model, `chagas_cell`. The others are illustrative, and agree
with them through beta_i = alpha + beta, epsilon_c = (1 - p)*epsilon_m + p*epsilon_i, omega = p*omega_hat
and gamma = (1 - p)*beta_p, at p = 1/2.
"""

from sympy import symbols

from symepi import Model, Parameter, say

H_c, I_c, M_c, T, L = symbols("H_c I_c M_c T L")
Lambda_c, mu_c, alpha, alpha_hat, beta, epsilon_i = symbols("Lambda_c mu_c alpha alpha_hat beta epsilon_i")
epsilon_m, omega_hat, rho, mu_p, beta_p = symbols("epsilon_m omega_hat rho mu_p beta_p")
epsilon_t, sigma_t, sigma_c, mu_l, epsilon_hat_t = symbols("epsilon_t sigma_t sigma_c mu_l epsilon_hat_t")
epsilon_hat_c = symbols("epsilon_hat_c")

invasion = alpha * T * H_c + alpha_hat * M_c * T
burst = rho * omega_hat * I_c

model = Model(
    name="chagas_cell_full",
    description=say(
        "Chagas disease within a host, with healthy, infected and marked cells; partly illustrative values"
    ),
    equations={
        H_c: Lambda_c - mu_c * H_c - alpha * T * H_c - beta * T * H_c,
        I_c: invasion - omega_hat * I_c - epsilon_i * I_c * L,
        M_c: beta * T * H_c - alpha_hat * M_c * T - epsilon_m * M_c * L,
        T: burst - mu_p * T - epsilon_t * T * L - beta_p * H_c * T - beta_p * M_c * T,
        L: sigma_t * T
        + sigma_c * (M_c + I_c)
        - mu_l * L
        - (epsilon_hat_t * T + epsilon_hat_c * (M_c + I_c)) * L,
    },
    infected=[I_c, T],
    new_infections={I_c: invasion, T: burst},
    parameters={
        Lambda_c: Parameter(3, description=say("recruitment of healthy cells")),
        mu_c: Parameter(0.5, description=say("death rate of healthy cells")),
        alpha: Parameter(
            0.004,
            description=say("infection rate of healthy cells"),
        ),
        alpha_hat: Parameter(
            0.004,
            description=say("infection rate of marked cells"),
        ),
        beta: Parameter(0.001, description=say("marking rate of healthy cells")),
        epsilon_i: Parameter(
            0.1,
            description=say("capture of infected cells by lymphocytes"),
        ),
        epsilon_m: Parameter(
            0.1,
            description=say("capture of marked cells by lymphocytes"),
        ),
        omega_hat: Parameter(
            0.1,
            description=say("rate at which infected cells burst"),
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
        H_c: say("healthy cells"),
        I_c: say("infected cells"),
        M_c: say("cells marked by antigens"),
        T: say("free parasites (trypomastigotes)"),
        L: say("active lymphocytes"),
    },
    initial={H_c: Lambda_c / mu_c, I_c: 0, M_c: 0, T: 1, L: 0},
    scenarios={"below_threshold": {rho: 1}, "above_threshold": {rho: 100}},
)
