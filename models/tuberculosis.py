"""Tuberculosis with treatment that may fail.

From section 2.2 of G. A. Salcedo Varela, "Número Reproductivo Básico Para Sistemas Epidemiológicos: Una
Aplicación al Estudio de la Rickettsiosis", thesis, Universidad de Sonora, 2015, which credits the model
to Castillo-Chávez and Feng. The equation for T is printed with `q*gamma2*E`; it reads `q*gamma2*I` here,
since those treated at the rate gamma2 leave I. The thesis leaves the births as a function b(N), taken
here as a constant b; R0 does not depend on that choice. The values and scenarios are illustrative.
"""

from sympy import symbols

from symepi import Model, Parameter, say

S, E, I, T = symbols("S E I T")
b, d, beta1, beta2, nu, gamma1, gamma2, p = symbols("b d beta1 beta2 nu gamma1 gamma2 p")
N, q = symbols("N q")

model = Model(
    name="tuberculosis",
    description=say("Tuberculosis with treatment, treatment failure and reinfection; illustrative values"),
    equations={
        S: b - d * S - beta1 * S * I / N,
        E: beta1 * S * I / N + beta2 * T * I / N - (d + nu + gamma1) * E + p * gamma2 * I,
        I: nu * E - (d + gamma2) * I,
        T: gamma1 * E + q * gamma2 * I - beta2 * T * I / N - d * T,
    },
    infected=[E, I],
    definitions={
        N: S + E + I + T,
        q: 1 - p,
    },
    parameters={
        b: Parameter(20, description=say("births per unit time")),
        d: Parameter(0.02, description=say("death rate")),
        beta1: Parameter(
            13,
            description=say("transmission rate to the susceptible"),
        ),
        beta2: Parameter(6, description=say("transmission rate to the treated")),
        nu: Parameter(0.1, description=say("rate of becoming infectious")),
        gamma1: Parameter(0.5, description=say("treatment rate of the exposed")),
        gamma2: Parameter(1, description=say("treatment rate of the infectious")),
        p: Parameter(
            0.3,
            range="[0, 1]",
            description=say("share of treatments of the infectious that fail"),
        ),
    },
    descriptions={
        S: say("susceptible"),
        E: say("exposed, not yet infectious"),
        I: say("infectious"),
        T: say("treated"),
        N: say("total population"),
        q: say("share of treatments that succeed"),
    },
    initial={S: 999, E: 0, I: 1, T: 0},
    scenarios={"below_threshold": {beta1: 4, beta2: 2}},
)
