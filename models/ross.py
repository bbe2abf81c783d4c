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
    description=say("Ross's model of infected shares of vectors and humans; illustrative values"),
    equations={
        v: alpha * (1 - v) * i - delta * v,
        i: beta * (1 - i) * v - gamma * i,
    },
    infected=[v, i],
    parameters={
        alpha: Parameter(
            0.2,
            description=say("transmission rate from humans to vectors"),
        ),
        beta: Parameter(
            0.3,
            description=say("transmission rate from vectors to humans"),
        ),
        delta: Parameter(0.1, description=say("recovery rate of vectors")),
        gamma: Parameter(0.15, description=say("recovery rate of humans")),
    },
    descriptions={
        v: say("infected share of the vectors"),
        i: say("infected share of the humans"),
    },
    initial={v: 0, i: 0.01},
    scenarios={"below_threshold": {beta: 0.05}},
)
