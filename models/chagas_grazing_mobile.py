"""Chagas disease when every competent domestic animal grazes.

System (2.11) of a doctoral thesis on Chagas disease: `chagas_grazing` at omega_m = 1, where no competent
animal stays at home and I_nda drops out. The thesis names the article drawn from this chapter:
Acuña-Zegarra, Olmos-Liceaga and Velasco-Hernández, "The role of animal grazing in the spread of Chagas
disease", J. Theor. Biol. 457 (2018), 19-28. The values are those of `chagas_grazing`; the scenarios are
illustrative.
"""

from sympy import symbols

from symepi import load, say
from symepi.files import bundled

I_h, I_nda, I_mda, I_dv = symbols("I_h I_nda I_mda I_dv")
DA, Am, Anm, home, omega_i, omega_m, eta_d, beta_h = symbols("DA Am Anm home omega_i omega_m eta_d beta_h")
beta_md, beta_nd, mu_nda, mu_dv, r_dv = symbols("beta_md beta_nd mu_nda mu_dv r_dv")

base = load(bundled("models") / "chagas_grazing.py")
dropped = {I_nda, Anm, beta_nd, mu_nda, omega_m}
kept = {
    field: {name: entry for name, entry in getattr(base, field).items() if name not in dropped}
    for field in ("equations", "definitions", "parameters", "descriptions", "initial", "latex")
}
kept["equations"][I_dv] = (beta_h * I_h + beta_md * I_mda) * (1 - I_dv) - (mu_dv + r_dv) * I_dv
kept["definitions"] |= {Am: omega_i * DA, home: (1 - omega_i) * DA + eta_d * Am}

model = base.replace(
    name="chagas_grazing_mobile",
    description=say("Chagas disease when every competent domestic animal grazes"),
    infected=list(kept["equations"]),
    scenarios={"mostly_wild": {eta_d: 0.01}, "mostly_home": {eta_d: 0.99}},
    **kept,
)
