"""One synthetic table, written in the layouts of several publishers.

Each function takes `q`, the rates of "M" and "F" by age as text, and returns rows and settings.
Other columns hold decoys, so that a wrong choice shows.
"""

from decimal import Decimal

SEXES = ("M", "F")


def decoy(rate, factor="0.8"):
    return str(Decimal(rate) * Decimal(factor))


def survivors(rates):
    alive, column = Decimal(100_000), {}
    for age, rate in rates.items():
        column[age], alive = f"{alive:.20f}", alive * (1 - Decimal(rate))
    return column


def life_table(rates, age):
    """q, l, d, L, T, e"""
    alive = round(Decimal(survivors(rates)[age]))
    return [rates[age], str(alive), "12", str(max(alive - 6, 0)), str(40 * alive), "40.25"]


def plain(q):
    return [["age", "qx", "qy"], *([str(x), q["M"][x], q["F"][x]] for x in q["M"])], {}


def hmd(q):
    rows = [["Nowhere, Life tables (period 1x1), Males", "Last modified: 01 Jan 2025"], []]
    rows.append(["Year", "Age", "mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"])
    for year, sex in (("2020", "M"), ("2021", "F")):
        for x in q[sex]:
            rate, *rest = life_table(q[sex], x)
            age = f"{x}+" if x == max(q[sex]) else str(x)
            rows.append([year, age, decoy(rate, "1.01"), rate, "0.50", *rest])
    return rows, {"rows": {"Year": {"M": 2020, "F": 2021}}}


def ssa(q):
    rows = [["Period life tables"], ["at 2.3 percent interest"], [*[""] * 7, "o", "", "..", "(12)"]]
    rows.append(
        ["Year", "x", "q(x)", "l(x)", "d(x)", "L(x)", "T(x)", "e(x)", "D(x)", "a(x)", "12a(x)"]
    )
    for year, sex in (("1999", "F"), ("2000", "M"), ("2001", "F")):
        rows += [[year, str(x), *life_table(q[sex], x), "9", "30.1", "355.7"] for x in q[sex]]
    return rows, {"rows": {"Year": {"M": 2000, "F": "2001"}}}


def ssa_by_year(q):
    rows = [["Probabilities of death"], ["Year", *map(str, q["M"])]]
    rows += [["2000", *q["M"].values()], ["2001", *q["F"].values()]]
    return rows, {"column": {"M": "2000", "F": "2001"}}


def ons(q):
    rows = [["National Life Tables, by age and sex"], ["This sheet has two tables"], []]
    rows.append(["Males", *[""] * 6, "Females", *[""] * 5])
    block = ["age", "mx", "qx", "lx", "dx", "ex"]
    rows.append([*block, "", *block])
    for x in q["M"]:
        men, women = ([str(x), decoy(q[s][x]), *life_table(q[s], x)[:3], "40.25"] for s in SEXES)
        rows.append([*men, "", *women])
    return rows, {}


def destatis(q):
    names = ["Sterbewahrscheinlichkeit [q(x)]", "Überlebende [l(x)]", "Gestorbene [d(x)]"]
    names.append("Bis zum Alter x+1 durchlebte Jahre [L(x)]")
    rows = [["Tabelle: 00000-0000"], ["Geschlecht, Vollendetes Alter"], ["", "Geschlecht"]]
    rows.append(["", "männlich", *[""] * 7, "weiblich", *[""] * 7])
    rows.append(["", *(cell for name in names * 2 for cell in (name, ""))])
    rows.append(["", *(["Ziffer"] * 2 + ["Anzahl"] * 4 + ["Jahre"] * 2) * 2])
    for period, sexes in (("2019/21", "FM"), ("2022/24", "MF")):
        rows.append([period, *[""] * 16])
        for x in q["M"]:
            figures = [cell for sex in sexes for cell in life_table(q[sex], x)[:4]]
            rows.append([f"{x} Jahre", *(cell for each in figures for cell in (each, "e"))])
    rows += [
        ["__________"],
        ["q(x) = vom Alter x bis x+1\nl(x) = im Alter x"],
        ["Stand: 01.01.2025"],
    ]
    return rows, {"rows": {"section": "2022/24"}}


def statistik_austria(q):
    names = ["Sterbewahrscheinlichkeit im Altersintervall x bis x+1", "Überlebende im Alter x"]
    names += ["Gestorbene", "Von den Überlebenden im Alter x", "", "Fernere Lebenserwartung"]
    rows = [["Sterbetafel für Nirgendwo"], []]
    rows.append(
        ["Genaues Alter in Jahren", "Männliches Geschlecht", *[""] * 5, "Weibliches Geschlecht"]
    )
    rows += [["", *names * 2], ["x", *["q(x)", "l(x)", "d(x)", "L(x)", "T(x)", "e(x)"] * 2], []]
    rows += [[str(x), *life_table(q["M"], x), *life_table(q["F"], x)] for x in q["M"]]
    return [*rows, ["Q: erfunden."]], {}


def dav_1994_t(q):
    rows = [["Tafel Männer", *[""] * 5, "Tafel Frauen", *[""] * 5]]
    rows.append(
        [
            h
            for z in "xy"
            for h in ("Alter", f"t_{z}", f"L_{z}^M", f"q_{z}", f"q_{z}^a", f"qbar_{z}^a")
        ]
    )
    for x in q["M"]:
        blocks = (
            [str(x), "7", "3000", decoy(q[s][x]), decoy(q[s][x], "0.9"), q[s][x]] for s in SEXES
        )
        rows.append([cell for block in blocks for cell in block])
    return rows, {"column": {"M": "qbar_x^a", "F": "L"}}


def dav_2008_t(q):
    upper = [
        "Alter",
        "Raucheranteil",
        "Sterblichkeit 2. Ordnung",
        "",
        "Sterblichkeit 1. Ordnung",
        "",
    ]
    lower = ["", "", "Aggregat", "Raucher", "Aggregat (Zuschlag 34%)", "Raucher (Zuschlag 45%)"]
    rows = [
        ["Tafel R/NR Männer", *[""] * 5, "Tafel R/NR Frauen", *[""] * 5],
        [],
        upper * 2,
        lower * 2,
    ]
    for x in q["M"]:
        blocks = (
            [str(x), "25%", decoy(r), decoy(r, "0.9"), r, decoy(r, "0.95")]
            for r in (q["M"][x], q["F"][x])
        )
        rows.append([cell for block in blocks for cell in block])
    return rows, {"column": ["Sterblichkeit 1. Ordnung", "Aggregat (Zuschlag 34%)"]}


def named_survivors(q):
    alive = {sex: survivors(q[sex]) for sex in SEXES}
    rows = [["x", "SIF02", "SIM02"], *([str(x), alive["F"][x], alive["M"][x]] for x in q["M"])]
    return rows, {"column": {"M": "SIM02", "F": 2}, "holds": "survivors"}


def flags(q):
    rows = [["years", "male", "smoker", "qx"]]
    for x in q["M"]:
        rows += [[str(x), "0", "N", q["F"][x]], [str(x), "1", "N", q["M"][x]]]
        rows += [[str(x), male, "S", decoy(q["M"][x])] for male in "01"]
    return rows, {"age_column": "years", "rows": {"male": {"M": 1, "F": 0}, "smoker": "n"}}


def printed_page(q):
    ages = [[str(x), q["M"][x], q["F"][x]] for x in q["M"]]
    half = (len(ages) + 1) // 2
    rows = [
        [*left, *right] for left, right in zip(ages[:half], [*ages[half:], [""] * 3], strict=False)
    ]
    return [["Age", "Male", "Female"] * 2, *rows], {}


def per_mille_below(q):
    rows = [["Age", "Male", "Female"], ["", "qx ‰", "qx ‰"]]
    return rows + [[str(x), *(decoy(q[s][x], "1000") for s in SEXES)] for x in q["M"]], {}


LAYOUTS = [plain, hmd, ssa, ssa_by_year, ons, destatis, statistik_austria, dav_1994_t, dav_2008_t]
LAYOUTS += [named_survivors, flags, printed_page, per_mille_below]
