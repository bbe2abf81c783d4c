"""Draws docs/dengue.png, the picture in the README."""

from pathlib import Path

import numpy as np

import symepi
from symepi.reporting.figures import new_figure

PRINTED = "sqrt(lambda*sigma*alpha*(1 - epsilon)/(mu + k))"

model = symepi.load("dengue")
figure, (left, right) = new_figure(1, 2, figsize=(9, 3.1))

shares = np.linspace(0, 0.995, 400)
table = symepi.sweep(model, {"epsilon": shares}, outputs=["R0", PRINTED])
for values, label in zip(table.outputs.values(), ("derived by symepi", "as printed"), strict=True):
    left.semilogy(shares, values, label=label)
left.axhline(1, color="0.4", linewidth=0.8)
left.axvline(0.99, color="0.4", linewidth=0.8, linestyle=":")
left.set(xlabel=r"$\epsilon$, the effect of the modified mosquitoes", ylabel="$R_0$")
left.legend(loc="upper left")

run = symepi.simulate(model, until=50)
right.plot(run.t, run["I"] / 1e6)
right.set(xlabel="days", ylabel="infected people (millions)", title=r"The outbreak at $\epsilon = 0.99$")
left.set_title("The two formulas")

figure.savefig(Path(__file__).with_name("dengue.png"), dpi=110)
