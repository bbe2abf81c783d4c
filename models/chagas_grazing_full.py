"""Chagas disease and grazing, with all twelve susceptible and infected classes.

System (2.3) of a doctoral thesis on Chagas disease. The thesis names the article drawn from this chapter:
Acuña-Zegarra, Olmos-Liceaga and Velasco-Hernández, "The role of animal grazing in the spread of Chagas
disease", J. Theor. Biol. 457 (2018), 19-28.

Animals are measured in biomass. The parameters, scenarios and starting point are those of
`chagas_grazing`. Lambda_h is defined as mu_h*H0, about 0.010387, so that both models have the same human
population; table 2.3 prints 0.010301, which differs by less than the rounding of mu_h.

With every population at its equilibrium size, the infected shares follow `chagas_grazing`, except in one
term: grazing animals are bitten at home at the rate z_mda here, and z_nda there. The two models agree
when these rates are equal.
"""

from sympy import symbols

from symepi import Model, load, say
from symepi.files import bundled

X_h, Y_h, X_mda, Y_mda, X_nda, Y_nda, X_dv, Y_dv = symbols("X_h Y_h X_mda Y_mda X_nda Y_nda X_dv Y_dv")
X_wa, Y_wa, X_wv, Y_wv = symbols("X_wa Y_wa X_wv Y_wv")
H0, DA, WA, K_dv, K_wv, mu_h, mu_nda, mu_mda, mu_wa = symbols("H0 DA WA K_dv K_wv mu_h mu_nda mu_mda mu_wa")
mu_dv, mu_wv, r_dv, r_wv, z_h, z_nda, z_mda, z_wa = symbols("mu_dv mu_wv r_dv r_wv z_h z_nda z_mda z_wa")
pi_hv, pi_dav, pi_wav, pi_vh, pi_va, eta_d = symbols("pi_hv pi_dav pi_wav pi_vh pi_va eta_d")
Am, Anm, home, wild, H, DV, WV, Lambda_h, Lambda_dv = symbols("Am Anm home wild H DV WV Lambda_h Lambda_dv")
Lambda_wv = symbols("Lambda_wv")

base = load(bundled("models") / "chagas_grazing.py")
biomasses = (Am, Anm, home, wild)

# The incidences, under the thesis's names: f in hosts, g in vectors.
f1 = z_h * pi_hv * Y_dv * X_h / H
f2 = z_mda * pi_dav * (eta_d * Y_dv / home + (1 - eta_d) * Y_wv / wild) * X_mda
f3 = z_nda * pi_dav * Y_dv * X_nda / home
f4 = z_wa * pi_wav * Y_wv * X_wa / wild
g1 = (z_h * pi_vh * Y_h / H + z_mda * pi_va * eta_d * Y_mda / home + z_nda * pi_va * Y_nda / home) * X_dv
g2 = (z_mda * pi_va * (1 - eta_d) * Y_mda / wild + z_wa * pi_va * Y_wa / wild) * X_wv

model = Model(
    name="chagas_grazing_full",
    description=say("Chagas disease and grazing, with all twelve susceptible and infected classes"),
    equations={
        X_h: Lambda_h - f1 - mu_h * X_h,
        Y_h: f1 - mu_h * Y_h,
        X_mda: mu_mda * Am - f2 - mu_mda * X_mda,
        Y_mda: f2 - mu_mda * Y_mda,
        X_nda: mu_nda * Anm - f3 - mu_nda * X_nda,
        Y_nda: f3 - mu_nda * Y_nda,
        X_dv: Lambda_dv * DV - g1 - (mu_dv + r_dv * DV / K_dv) * X_dv,
        Y_dv: g1 - (mu_dv + r_dv * DV / K_dv) * Y_dv,
        X_wa: mu_wa * WA - f4 - mu_wa * X_wa,
        Y_wa: f4 - mu_wa * Y_wa,
        X_wv: Lambda_wv * WV - g2 - (mu_wv + r_wv * WV / K_wv) * X_wv,
        Y_wv: g2 - (mu_wv + r_wv * WV / K_wv) * Y_wv,
    },
    infected=[Y_h, Y_mda, Y_nda, Y_dv, Y_wa, Y_wv],
    definitions={
        **{name: base.definitions[name] for name in biomasses},
        H: X_h + Y_h,
        DV: X_dv + Y_dv,
        WV: X_wv + Y_wv,
        Lambda_h: mu_h * H0,
        Lambda_dv: mu_dv + r_dv,
        Lambda_wv: mu_wv + r_wv,
    },
    parameters=base.parameters,
    descriptions={
        X_h: say("susceptible humans"),
        Y_h: say("infected humans"),
        X_mda: say("susceptible grazing animals"),
        Y_mda: say("infected grazing animals"),
        X_nda: say("susceptible animals kept at home"),
        Y_nda: say("infected animals kept at home"),
        X_dv: say("susceptible domestic vectors"),
        Y_dv: say("infected domestic vectors"),
        X_wa: say("susceptible wild animals"),
        Y_wa: say("infected wild animals"),
        X_wv: say("susceptible wild vectors"),
        Y_wv: say("infected wild vectors"),
        H: say("all humans"),
        DV: say("all domestic vectors"),
        WV: say("all wild vectors"),
        Lambda_h: say("humans recruited per day"),
        Lambda_dv: say("birth rate of domestic vectors"),
        Lambda_wv: say("birth rate of wild vectors"),
        **{name: base.descriptions[name] for name in biomasses},
    },
    initial={X_h: H0, Y_h: 0, X_mda: Am, Y_mda: 0, X_nda: Anm, Y_nda: 0, X_dv: K_dv, Y_dv: 0}
    | {X_wa: 3 * WA / 4, Y_wa: WA / 4, X_wv: 3 * K_wv / 4, Y_wv: K_wv / 4},
    latex={**base.latex, DV: "D_V", WV: "W_V"},
    scenarios=base.scenarios,
)
