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
    description=say(
        "Tuberculosis with treatment, treatment failure and reinfection; illustrative values",
        "Tuberculosis con tratamiento, fracaso terapéutico y reinfección; valores ilustrativos",
    ),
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
        b: Parameter(20, description=say("births per unit time", "nacimientos por unidad de tiempo")),
        d: Parameter(0.02, description=say("death rate", "tasa de mortalidad")),
        beta1: Parameter(
            13,
            description=say("transmission rate to the susceptible", "tasa de transmisión a los susceptibles"),
        ),
        beta2: Parameter(
            6, description=say("transmission rate to the treated", "tasa de transmisión a los tratados")
        ),
        nu: Parameter(
            0.1, description=say("rate of becoming infectious", "tasa de paso a la etapa infecciosa")
        ),
        gamma1: Parameter(
            0.5, description=say("treatment rate of the exposed", "tasa de tratamiento de los expuestos")
        ),
        gamma2: Parameter(
            1, description=say("treatment rate of the infectious", "tasa de tratamiento de los infecciosos")
        ),
        p: Parameter(
            0.3,
            range="[0, 1]",
            description=say(
                "share of treatments of the infectious that fail",
                "fracción de los tratamientos de infecciosos que fracasa",
            ),
        ),
    },
    descriptions={
        S: say("susceptible", "susceptibles"),
        E: say("exposed, not yet infectious", "expuestos, aún no infecciosos"),
        I: say("infectious", "infecciosos"),
        T: say("treated", "tratados"),
        N: say("total population", "población total"),
        q: say("share of treatments that succeed", "fracción de los tratamientos que tiene éxito"),
    },
    initial={S: 999, E: 0, I: 1, T: 0},
    scenarios={"below_threshold": {beta1: 4, beta2: 2}},
)
