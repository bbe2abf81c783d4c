"""Ross's model of a vector-borne infection.

From section 1.2.1 of a thesis on dengue control with modified mosquitoes, whose text shows neither author
nor title. The transmission rate in the equation for i is printed as alpha; it reads beta here. The values
and scenarios are illustrative.
"""

from sympy import symbols

from symepi import Model, Parameter, say

v, i = symbols("v i")
alpha, beta, delta, gamma = symbols("alpha beta delta gamma")

model = Model(
    name="ross",
    description=say(
        "Ross's model of infected shares of vectors and humans; illustrative values",
        "Modelo de Ross para las fracciones infectadas de vectores y humanos; valores ilustrativos",
    ),
    equations={
        v: alpha * (1 - v) * i - delta * v,
        i: beta * (1 - i) * v - gamma * i,
    },
    infected=[v, i],
    parameters={
        alpha: Parameter(
            0.2,
            description=say(
                "transmission rate from humans to vectors", "tasa de transmisión de humanos a vectores"
            ),
        ),
        beta: Parameter(
            0.3,
            description=say(
                "transmission rate from vectors to humans", "tasa de transmisión de vectores a humanos"
            ),
        ),
        delta: Parameter(
            0.1, description=say("recovery rate of vectors", "tasa de curación de los vectores")
        ),
        gamma: Parameter(
            0.15, description=say("recovery rate of humans", "tasa de recuperación de los humanos")
        ),
    },
    descriptions={
        v: say("infected share of the vectors", "fracción infectada de los vectores"),
        i: say("infected share of the humans", "fracción infectada de los humanos"),
    },
    initial={v: 0, i: 0.01},
    scenarios={"below_threshold": {beta: 0.05}},
)
