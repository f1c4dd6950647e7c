"""A report shows the user's own [equations], and they are the ones that were solved."""

import json
import re
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import experiments
import meanfield
import scenarios
from experiments.output.contents import brief, present
from experiments.output.report import diagram, equations, mathml, sections, subject
from scenarios import Scenario
from scenarios.formulas.parsing import Stated, parse
from scenarios.formulas.tree import OPERATIONS, evaluate

SIR = ["S -> I: beta * S * I / N", "I -> R: 0.1 * I"]
IN_PYTHON = {"·": "*", "×": "*", "\u2062": "*", "≤": "<=", "≥": ">=", "=": "==", "≠": "!="}
IN_PYTHON |= {"[": "(1.0*(", "]": "))", "⌊": "floor(", "⌋": ")", "{": ""}


def own(flows=SIR, initial=None, days=60, *, time_unit="day", infected=None, **keys):
    stated = {"flows": flows, "initial": initial or {"S": 980, "I": 20}, "time_unit": time_unit}
    stated |= {"infected": infected} if infected else {}
    return Scenario(days=days, equations=stated, **{"parameters": {"beta": 0.3}} | keys)


OPEN = ["-> S: 2", *SIR, "I -> D: (0.05 if I > 90 else 0.01) * I", "S -> : S / 300", "R -> : R / 300"]
CASES = {
    "two strains": lambda: scenarios.load("two-strains", {"days": 40, "parameters.arrival": 10}),
    "malaria": lambda: scenarios.load("malaria", {"days": 60}),
    "open, by the week": lambda: own(
        OPEN, days=12, time_unit="week", parameters={"beta": "2 + cos(2 * pi * t / 5)"}
    ),
    "a variable, a lifespan and a rule": lambda: own(
        ["S -> I: beta * S * met(I) / N / (1 + epsilon)", "I -> R: I^1.1 / 15"],
        variables={"epsilon": {"change": "-(epsilon - I / N) / 5"}},
        population={"lifespan": 100},
        behavior={"rule": "linear", "delta": 2},
    ),
    "daily": lambda: own([*SIR, "S -> R: 0.01 * S"], clock="daily", population={"lifespan": 100}),
    "daily, by the week": lambda: own(clock="daily", time_unit="week", parameters={"beta": 1}),
}


def printed(scenario, model="classic"):
    return equations.of_result(SimpleNamespace(scenario=scenario), {"command": "check", "model": model})


def as_python(*markup):
    """Reads MathML as a person would: by its signs and its layout, and not by how its rows are nested."""

    def read(node):
        parts, text = [read(child) for child in node], (node.text or "").strip()
        if node.tag == "mtable":
            return "(" + " else ".join(parts).removesuffix("otherwise") + ")"
        if node.tag == "mrow" and parts[0] == "|":
            return f"abs({''.join(parts[1:-1])})"
        forms = {"mfrac": "(({})/({}))", "msup": "{}**({})", "msub": "{}_{}", "msqrt": "sqrt({})"}
        if node.tag in forms:
            return forms[node.tag].format(*parts)
        return " ".join(parts) if parts else IN_PYTHON.get(text, text.replace("−", "-"))

    return read(ElementTree.fromstring(f"<span>{''.join(markup)}</span>")).replace("′", "_primed").strip()


def as_printed(scenario):
    """Integrates what the page says, and returns each state and variable by day."""
    model = printed(scenario)
    written, notes = model.written, " ".join(model.notes)
    days_in_unit = float(match[1]) if (match := re.search(r"of (\S+) days each", notes)) else 1
    names = [as_python(row.left).split()[0] for row in written.initial]
    living = [name for name in names[: len(scenario.society.flow_tables.model.states)] if name != "D"]
    given = [(as_python(row.left).split()[0], as_python(*row.terms)) for row in written.parameters]
    given = [(name, text.split("==")[0]) for name, text in given]
    changes = compile(", ".join(as_python(*row.terms) for row in written.changes), "<printed>", "eval")
    rule = {left: " ".join(terms) for _, block in model.blocks for left, terms in block}
    start = np.array([eval(as_python(*row.terms)) for row in written.initial], float)

    def change(day, y):
        values = dict(zip(names, y, strict=True)) | {"t": day / days_in_unit, "π": np.pi, "cos": np.cos}
        values |= {"N": sum(values[name] for name in living), "met": float}
        values |= {name: eval(text, values) for name, text in given}
        if rule:
            exposure = rule["ε′"].translate({ord("−"): "-", ord("·"): "*"})
            values["ε_primed"] = eval(exposure, {"x": values[rule["x"]] / start.sum()})
        return np.array(eval(changes, values)) / days_in_unit

    days, path = np.arange(scenario.days + 1), [start]
    if not scenario.daily:
        return solve_ivp(change, days[[0, -1]], start, t_eval=days, rtol=1e-8, atol=1e-12).y.T
    for day in days[:-1]:
        path.append(path[-1] + change(day, path[-1]))
    return np.array(path)


def as_solved(scenario):
    model, table = scenario.society.flow_tables.model, meanfield.solve(scenario).table
    states = table[[f"state.{name}" for name in model.states]] * model.size
    return np.hstack([states, table[[f"variable.{name}" for name in model.variables]]])


@pytest.mark.parametrize("case", CASES)
def test_the_printed_derivatives_are_the_ones_solved(case):
    scenario = CASES[case]()
    path, solved = as_printed(scenario), as_solved(scenario)
    assert (abs(path - solved) < 1e-4 * solved.max(axis=0)).all()
    flows = [f"{flow} * 1.01" for flow in scenario.equations.flows]
    faster = as_solved(scenario.replace({"equations.flows": flows}))
    assert not (abs(path - faster) < 1e-4 * solved.max(axis=0)).all()


@pytest.mark.parametrize(
    "text",
    [
        "a - (b - c) * -(a + 2) - -c",
        "(a - (b - c)) / (a / b / (c / 2.5e-7)) * 3e15",
        "(a / b)^2 + (a * b)^c^2 + (a^b)^c + (-a)^2 - a^2 + 1e-9^a + a^-(b + c)",
        "a * (b if a > c or b <= c and not a == b else c if a - 1 else 1) + 2",
        "(a < b < c) + 2 * (not (a != b or c >= a)) + 4 * ((a < b) > (b < c))",
        "sqrt(a + b) * abs(a - c) * floor(3 * b) + min(a, b, c) / max(a, 1) - logistic(exp(-a))",
    ],
)
def test_a_typeset_formula_reads_as_the_same_number(text):
    formula = parse(Stated("", text))
    read = as_python(*mathml.Typesetter("abc").sum(mathml.terms_of(formula)))
    for row in np.random.default_rng(1).uniform(0.2, 2, (12, 3)):
        values = dict(zip("abc", row, strict=True))
        assert eval(read, dict(OPERATIONS) | values) == pytest.approx(evaluate(formula, values), rel=1e-12)


def test_names_become_letters_and_subscripts_unless_two_would_look_alike():
    shown = {"lambda": "λ", "beta_1": "β_1", "I2": "I_2", "k_mu": "k_μ", "to_human": "to_human"}
    shown |= {"gamma": "gamma", "γ": "γ", "R1": "R1", "R_1": "R_1"}
    typesetter = mathml.Typesetter(shown)
    assert {name: as_python(typesetter.name(name)) for name in shown} == shown
    assert [name for name in shown if "msub" in typesetter.name(name)] == ["beta_1", "I2", "k_mu"]


def test_the_diagram_has_every_flow_and_keeps_populations_apart():
    def drawn(scenario):
        picture = diagram.of(scenario)
        return [(box.name, box.stay) for box in picture.boxes], sorted(each.label for each in picture.arrows)

    boxes, labels = drawn(scenarios.load("malaria"))
    assert boxes == [("Sh", ""), ("Ih", "50 days"), ("Sm", ""), ("Em", "5 days"), ("Im", "10 days")]
    assert labels == [f"({place})" for place in range(1, 7)]
    boxes, labels = drawn(own([*OPEN, "S -> I: 0 * S"]))
    assert boxes == [("S", ""), ("I", ""), ("R", "300 days"), ("D", "")]  # deaths make I's stay vary
    assert labels == ["(1)", "(2, 7)", "(3)", "(4)", "(5)", "(6)"]
    assert [name for name, _ in drawn(scenarios.load("leaky-vaccine"))[0]] == ["S", "V", "I", "R"]
    assert drawn(own(["-> I: 1", "I -> : I"], {"I": 5}, infected="I")) == ([("I", "1 day")], ["(1)", "(2)"])


@pytest.mark.parametrize(
    ("initial", "words"),
    [
        ({"S": 980, "I": 20}, "20 initially infected, in I, chosen at random; the rest in S"),
        ({"S": 1000}, "none initially infected; all in S"),
        ({"S": 700, "R": 300}, "none initially infected; 300 in R and the rest in S"),
        ({"I": 10, "R": 990}, "10 initially infected, in I, chosen at random; 990 in R"),
    ],
)
def test_the_start_is_told_as_it_is(initial, words):
    assert subject.start(own(initial=initial)) == f"1,000 agents ({words})"


def test_day_0_is_the_one_solved_where_the_population_moves_it():
    rows = printed(own(population={"initial_cases": 50})).written.initial
    assert [as_python(*row.terms) for row in rows] == ["950", "50", "0"]
    assert [row.remark[:15] for row in rows] == ["in place of 980", "in place of 20,", ""]


def test_the_table_of_states_gives_no_fixed_stay_where_a_rate_varies():
    assert sections._states(own(OPEN)).tables[0].to_numpy().tolist() == [
        ["S", "as its flows say", "susceptible", "I or departure"],
        ["I", "as its flows say", "infectious", "R or D"],
        ["R", "300 days on average (exponential)", "removed", "departure"],
        ["D", "for good", "dead", ""],
    ]


def test_only_a_model_with_the_true_durations_says_so():
    scenario = own(durations={"I": {"shape": 4}})
    assert "only the mean" in printed(scenario).lead
    assert "the agents' duration" in printed(scenario, "stages").lead
    assert "Among the agents, a stay in I lasted 10 days on average (gamma, sd 5)." in printed(scenario).notes


def test_a_check_reports_groups_policies_and_guesses_and_keeps_text_as_text(tmp_path):
    name = "<script>"
    scenario = own(
        [f'S -> I: beta * S * (met(I) + 0 * met(I, "{name}")) / N', SIR[1]],
        days=20,
        layers=[{"name": name}],
        groups=[{"name": name, "share": 0.5, "parameters": {"beta": "1 / 5"}}, {"name": "b", "share": 0.5}],
        policies=[{"kind": "parameters", "start": 5, "end": 9, "values": {"beta": 0.1}}],
    )
    experiments.save(experiments.check(scenario, runs=5, explain=False), tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert name not in page
    text = re.sub(r"<style>.*</style>|<[^>]*>", "", page, flags=re.DOTALL).replace("&#39;", "'")
    assert "β= 0.3 but 1 / 5 in group '&lt;script&gt;'; 0.1 from day 5 to day 9" in text
    assert "Policies were parameters (beta = 0.1) from day 5 to day 9." in text
    assert text.count("Taken as infected: I.") == 1
    assert not re.search("fatalit|SIR|transmission rate|infectiousness|no voluntary", text)
    assert experiments.open_results(tmp_path).scenario == scenario


@pytest.mark.slow
def test_a_solution_with_a_variable_and_an_infinite_r0_is_drawn_and_saved(tmp_path):
    scenario = own(["U -> I: beta * U * I / N"], {"U": 99, "I": 1}, variables={"M": {"change": "I - M"}})
    shown = present(solution := meanfield.solve(scenario))
    panels = {ax.get_title("left"): ax.lines[0].get_ydata() for ax in shown.figures["states"].axes}
    assert list(panels) == ["U", "I", "variable M"]
    assert (panels["U"][0], panels["variable M"][-1]) == pytest.approx((0.99, 100), rel=1e-3)
    assert [column[0] for column in brief(solution).values()] == ["R0", "infinite"]
    experiments.save(solution, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"), parse_constant=pytest.fail)
    assert summary["meanfield"]["r0"] is None


@pytest.mark.slow
def test_a_check_draws_each_variable_for_the_agents_and_the_model():
    flows = ["S -> I: beta * S * I / N / (1 + M / 200)", SIR[1]]
    scenario = own(flows, variables={"M": {"change": "(I - M) / 5"}})
    (ax,) = present(experiments.check(scenario, runs=40, explain=False)).figures["variables"].axes
    agents, model = (line.get_ydata() for line in ax.lines)
    assert ax.get_title("left") == "variable M"
    assert model.max() > 50
    assert agents.max() == pytest.approx(model.max(), rel=0.15)  # single runs stray about that far
