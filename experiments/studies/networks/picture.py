"""A small homophilic network in the middle of an epidemic, colored by group and by state."""

from collections.abc import Iterator

import networkx as nx
import pandas as pd
from matplotlib.axes import Axes

import abm
import scenarios
from epicheck_figures import style
from experiments.studies import Exhibit
from experiments.studies.drawing import panels

HOMOPHILY, DAY = 0.85, 20
GROUPS = dict(zip("ABC", style.COLORS[3:], strict=False))
STATES = {"susceptible": "#BBBBBB", "infectious": style.MODEL, "recovered": style.AGENTS}


def run() -> Iterator[Exhibit]:
    scenario = scenarios.Scenario(
        days=DAY,
        population={"agents": 180, "initial_cases": 4},
        disease={"beta": 0.35, "gamma": 0.1},
        groups=[{"name": name, "share": 1 / 3} for name in GROUPS],
        contacts={"kind": "network", "mean_degree": 6, "degrees": "regular", "homophily": HOMOPHILY},
    )
    model = abm.EpidemicModel(scenario, rng=1)
    for _ in range(DAY):
        model.step()
    graph, tree = model.contact_network(), model.infection_tree()
    places = nx.spring_layout(graph, seed=1, iterations=200)
    people = pd.DataFrame(
        [{"person": node, "x": x, "y": y} | graph.nodes[node] for node, (x, y) in places.items()]
    )
    figure, (left, right) = panels(2)
    for ax in (left, right):
        nx.draw_networkx_edges(graph, places, ax=ax, edge_color="#DDDDDD", width=0.6)
    nx.draw_networkx_edges(tree, places, ax=right, width=1.1, arrows=False, label="an infection")
    draw_people(
        left,
        people,
        "group",
        GROUPS,
        f"{share_within_groups(graph, graph):.0%} of contacts stay within a group",
    )
    draw_people(
        right,
        people,
        "state",
        STATES,
        f"By day {DAY}, {share_within_groups(tree, graph):.0%} of infections have stayed within one",
    )
    caption = f"One run among {len(graph)} people with about six contacts each, at homophily {HOMOPHILY}."
    yield Exhibit("picture", caption, figure, people)


def share_within_groups(links: nx.Graph, graph: nx.Graph) -> float:
    """Returns the share of `links` that join two members of the same group."""
    group = nx.get_node_attributes(graph, "group")
    return sum(group[one] == group[other] for one, other in links.edges) / max(len(links.edges), 1)


def draw_people(ax: Axes, people: pd.DataFrame, by: str, colors: dict[str, str], title: str) -> None:
    for label, color in colors.items():
        some = people[people[by] == label]
        ax.scatter(some["x"], some["y"], s=22, color=color, label=label, zorder=3)
    style.label_axes(ax, "", "", title, legend=False).set_axis_off()
    ax.legend(frameon=False, fontsize=8.5, ncols=4, loc="upper center", bbox_to_anchor=(0.5, 0))
