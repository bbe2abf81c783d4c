"""Chagas disease carried between a village and the wild by grazing animals.

System (2.4) and table 2.3 of a doctoral thesis on Chagas disease. The thesis names the article drawn from
this chapter: Acuña-Zegarra, Olmos-Liceaga and Velasco-Hernández, "The role of animal grazing in the
spread of Chagas disease", J. Theor. Biol. 457 (2018), 19-28.

Time is in days. The table gives the vectors' birth rate, mu + r = 0.7714. omega_i and omega_m are those
of the study area; the thesis varies eta_d, and 0.5 is the default here. The term `eta_d*alpha_da` is kept
as printed: it holds z_nda where system (2.3), `chagas_grazing_full`, has z_mda.

The `fig_2_4` scenarios are the point omega_m = 0.95, eta_d = 0.01 that section 2.3.2 compares across that
figure's three panels. The others take eta_d at 0.01 (`wild`), 0.5 (`even`) or 0.99 (`home`).
"""

from sympy import symbols

from symepi import Model, Parameter, say

I_h, I_nda, I_mda, I_dv, I_wa, I_wv = symbols("I_h I_nda I_mda I_dv I_wa I_wv")
H0, DA, WA, K_dv, K_wv, mu_h, mu_nda, mu_mda, mu_wa = symbols("H0 DA WA K_dv K_wv mu_h mu_nda mu_mda mu_wa")
mu_dv, mu_wv, r_dv, r_wv, z_h, z_nda, z_mda, z_wa = symbols("mu_dv mu_wv r_dv r_wv z_h z_nda z_mda z_wa")
pi_hv, pi_dav, pi_wav, pi_vh, pi_va, omega_i = symbols("pi_hv pi_dav pi_wav pi_vh pi_va omega_i")
omega_m, eta_d = symbols("omega_m eta_d")
Am, Anm, home, wild, alpha_h, alpha_da, alpha_mw = symbols("Am Anm home wild alpha_h alpha_da alpha_mw")
alpha_wa, beta_h, beta_nd, beta_md, beta_mw = symbols("alpha_wa beta_h beta_nd beta_md beta_mw")
beta_aw = symbols("beta_aw")

model = Model(
    name="chagas_grazing",
    description=say("Chagas disease in domestic and wild cycles, linked by grazing animals"),
    equations={
        I_h: alpha_h * I_dv * (1 - I_h) - mu_h * I_h,
        I_nda: alpha_da * I_dv * (1 - I_nda) - mu_nda * I_nda,
        I_mda: (eta_d * alpha_da * I_dv + alpha_mw * I_wv) * (1 - I_mda) - mu_mda * I_mda,
        I_dv: (beta_h * I_h + beta_nd * I_nda + beta_md * I_mda) * (1 - I_dv) - (mu_dv + r_dv) * I_dv,
        I_wa: alpha_wa * I_wv * (1 - I_wa) - mu_wa * I_wa,
        I_wv: (beta_mw * I_mda + beta_aw * I_wa) * (1 - I_wv) - (mu_wv + r_wv) * I_wv,
    },
    infected=[I_h, I_nda, I_mda, I_dv, I_wa, I_wv],
    definitions={
        Am: omega_m * omega_i * DA,
        Anm: (1 - omega_m) * omega_i * DA,
        home: (1 - omega_i) * DA + Anm + eta_d * Am,
        wild: WA + (1 - eta_d) * Am,
        alpha_h: z_h * pi_hv * K_dv / H0,
        alpha_da: z_nda * pi_dav * K_dv / home,
        alpha_mw: z_mda * pi_dav * (1 - eta_d) * K_wv / wild,
        alpha_wa: z_wa * pi_wav * K_wv / wild,
        beta_h: z_h * pi_vh,
        beta_nd: z_nda * pi_va * Anm / home,
        beta_md: z_mda * pi_va * eta_d * Am / home,
        beta_mw: z_mda * pi_va * (1 - eta_d) * Am / wild,
        beta_aw: z_wa * pi_va * WA / wild,
    },
    parameters={
        H0: Parameter(273.3441, description=say("human population")),
        DA: Parameter(6788.2603, description=say("biomass of domestic animals")),
        WA: Parameter(1035, description=say("biomass of wild animals")),
        K_dv: Parameter(
            15_850,
            description=say("carrying capacity of domestic vectors"),
        ),
        K_wv: Parameter(
            63_800,
            description=say("carrying capacity of wild vectors"),
        ),
        mu_h: Parameter(3.8e-5, description=say("death rate of humans")),
        mu_nda: Parameter(
            4.98e-4,
            description=say("turnover rate of animals kept at home"),
        ),
        mu_mda: Parameter(
            3.3e-4,
            description=say("turnover rate of grazing animals"),
        ),
        mu_wa: Parameter(0.00225, description=say("death rate of wild animals")),
        mu_dv: Parameter(0.0067, description=say("death rate of domestic vectors")),
        mu_wv: Parameter(0.0067, description=say("death rate of wild vectors")),
        r_dv: Parameter(
            0.7647,
            description=say("intrinsic growth rate of domestic vectors"),
        ),
        r_wv: Parameter(
            0.7647,
            description=say("intrinsic growth rate of wild vectors"),
        ),
        z_h: Parameter(
            0.075,
            description=say("daily bites per vector on humans"),
        ),
        z_nda: Parameter(
            1.373077,
            description=say("daily bites per vector on animals kept at home"),
        ),
        z_mda: Parameter(
            0.450597,
            description=say("daily bites per vector on grazing animals"),
        ),
        z_wa: Parameter(
            0.039769,
            description=say("daily bites per vector on wild animals"),
        ),
        pi_hv: Parameter(
            8e-4,
            range="(0, 1]",
            description=say("probability that a bite infects a human"),
        ),
        pi_dav: Parameter(
            0.001,
            range="(0, 1]",
            description=say("probability that a bite infects a domestic animal"),
        ),
        pi_wav: Parameter(
            0.06,
            range="(0, 1]",
            description=say("probability that a bite infects a wild animal"),
        ),
        pi_vh: Parameter(
            0.03,
            range="(0, 1]",
            description=say("probability that biting an infected human infects a vector"),
        ),
        pi_va: Parameter(
            0.49,
            range="(0, 1]",
            description=say("probability that biting an infected animal infects a vector"),
        ),
        omega_i: Parameter(
            0.970689,
            range="(0, 1)",
            description=say("share of domestic animals that can be infected"),
        ),
        omega_m: Parameter(
            0.86858,
            range="(0, 1)",
            description=say("share of the competent domestic animals that graze"),
        ),
        eta_d: Parameter(
            0.5,
            range="(0, 1)",
            description=say("share of their time that grazing animals spend at home"),
        ),
    },
    descriptions={
        I_h: say("infected share of humans"),
        I_nda: say("infected share of animals kept at home"),
        I_mda: say("infected share of grazing animals"),
        I_dv: say("infected share of domestic vectors"),
        I_wa: say("infected share of wild animals"),
        I_wv: say("infected share of wild vectors"),
        Am: say("biomass of competent animals that graze"),
        Anm: say("biomass of competent animals kept at home"),
        home: say("animal biomass present at home"),
        wild: say("animal biomass present in the wild"),
        alpha_h: say("infection rate of humans"),
        alpha_da: say("infection rate of animals at home"),
        alpha_mw: say("infection rate of grazing animals in the wild"),
        alpha_wa: say("infection rate of wild animals"),
        beta_h: say("infection rate of domestic vectors by humans"),
        beta_nd: say("infection rate of domestic vectors by animals kept at home"),
        beta_md: say("infection rate of domestic vectors by grazing animals"),
        beta_mw: say("infection rate of wild vectors by grazing animals"),
        beta_aw: say("infection rate of wild vectors by wild animals"),
    },
    initial={I_h: 0, I_nda: 0, I_mda: 0, I_dv: 0, I_wa: 0.25, I_wv: 0.25},
    latex={Am: "A_m", Anm: "A_{nm}", DA: "D_A", WA: "W_A"},
    scenarios={
        "fig_2_4a": {omega_i: 0.05, omega_m: 0.95, eta_d: 0.01},
        "fig_2_4b": {omega_i: 0.5, omega_m: 0.95, eta_d: 0.01},
        "fig_2_4c": {omega_i: 0.970689, omega_m: 0.95, eta_d: 0.01},
        "fig_2_6_wild": {eta_d: 0.01},
        "fig_2_6_even": {eta_d: 0.5},
        "fig_2_6_home": {eta_d: 0.99},
        "fig_2_7a_wild": {omega_m: 0.1, eta_d: 0.01},
        "fig_2_7a_home": {omega_m: 0.1, eta_d: 0.99},
        "fig_2_7b_wild": {omega_m: 0.5, eta_d: 0.01},
        "fig_2_7b_home": {omega_m: 0.5, eta_d: 0.99},
    },
)
