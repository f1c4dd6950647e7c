"""Reading a graph file never silently loses a node, an edge or an attribute."""

import json

import networkx as nx
import pytest

from scenarios.errors import InputError
from scenarios.files import from_networkx, read_network
from tests.scenarios.files.networks.test_network import groups, pairs, said


def graphml(body, keys=""):
    return f'<graphml>{keys}<graph edgedefault="undirected">{body}</graph></graphml>'


def gexf(nodes, edges):
    declared = '<attributes class="node" mode="dynamic"><attribute id="0" title="ward" type="string"/>'
    declared += '<attribute id="1" title="class" type="string"/></attributes>'
    return (
        f'<gexf xmlns="http://gexf.net/1.3"><graph mode="dynamic">{declared}'
        f"<nodes>{nodes}</nodes><edges>{edges}</edges></graph></gexf>"
    )


def nodes(ids):
    return "".join(f'<node id="{node}"/>' for node in ids)


def edge(ends, more="", inner=""):
    return f'<edge source="{ends[0]}" target="{ends[1]}" {more}>{inner}</edge>'


def over_time(key, *values):
    each = (f'<attvalue for="{key}" value="{v}" start="{k}" end="{k + 1}"/>' for k, v in enumerate(values))
    return f"<attvalues>{''.join(each)}</attvalues>"


HOUSE = f'<node id="h"><graph>{nodes("ab")}{edge("ab")}</graph></node>{nodes("c")}'
WEIGHT = '<key id="w" for="edge" attr.name="weight" attr.type="int"/>'
PATH = edge("ab") + edge("bc")
SPELLS = '<spells><spell start="1" end="2"/><spell start="5"/></spells>'
PAJEK = '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n'
LINKS = [{"source": 0, "target": 1}, {"source": 1, "target": 2}]
GML = 'node [ id 0 label "a" gid 3 ] node [ id 1 label "b" gid 3 ] node [ id 2 label "c" ]'
GML += " node [ id 3 isGroup 1 ] edge [ source 0 target 1 ] edge [ source 1 target 2 ]"


@pytest.mark.parametrize(
    ("content", "weights", "note"),
    [
        (graphml(HOUSE + edge("bc")), [1, 1], "hold others ('h')"),
        (graphml(f'<node id="t"><graph>{HOUSE}</graph></node>{edge("bc")}'), [1, 1], "others ('t', 'h')"),
        (graphml(f'<node id="c"><graph>{nodes("ab")}</graph></node>{PATH}'), [1, 1], "hold others ('c')"),
        (graphml(nodes("abca") + edge("ab") + PATH), [2, 1], "became 2 edges"),
        (graphml(nodes("abc") + PATH).replace("undirected", "directed"), [1, 1], "is directed"),
        (graphml(nodes("ab") + PATH), [1, 1], "only its edges name: 'c'"),
        (gexf(f'<node id="h"><nodes>{nodes("abc")}</nodes></node>', PATH), [1, 1], "hold others ('h')"),
        (gexf('<node id="a" pid="h"/>' + nodes("bch"), PATH), [1, 1], "hold others ('h')"),
        (gexf(nodes("abc"), edge("ab", inner=SPELLS) + edge("bc")), [1, 1], "changes with time"),
        (gexf(nodes("abc"), edge("ab", inner=over_time("weight", 4, 4)) + edge("bc")), [4, 1], "with time"),
        (gexf(f'<node id="h"><nodes>{nodes("abc")}</nodes><edges>{PATH}</edges></node>', ""), [1, 1], "'h'"),
        (gexf(f"{nodes('a')}</nodes><nodes>{nodes('b')}", PATH), [1, 1], "only its edges name: 'c'"),
        (gexf(nodes("ab"), edge("ab", 'type="mutual" weight="3"') + edge("bc")), [3, 1], "got 1"),
        (f"graph [ {GML} ]", [1, 1], "hold others ('3')"),
        (f"% by hand\n\n*Network n\n{PAJEK}*Arcs\n*Edges\n1 2 3 c Red\n% more\n2 3\n", [3, 1], "got 1"),
        (f"{PAJEK}*Arcs\n1 2 3\n*Edges\n2 3 1\n", [3, 1], "is directed"),
        (f"{PAJEK}*Edges\n1 2 3 [1-4, 7]\n2 3 1 [2-*]\n", [3, 1], "changes with time"),
        (json.dumps({"nodes": [{"name": k} for k in "abc"], "links": LINKS}), [1, 1], "their place"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_is_simplified_is_noted(write, content, weights, note):
    network = read_network(write(content))
    assert network.ids == ["a", "b", "c"]
    assert pairs(network) == dict(zip(["a-b", "b-c"], weights, strict=True))
    assert note in said(network)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (graphml(f'<node id="h"><graph>{nodes("ab")}<hyperedge/></graph></node>'), "hyperedges"),
        (f"<graphml><graph>{PATH}</graph><graph>{PATH}</graph></graphml>", "just one whole graph"),
        (graphml('<node id="h"><locator/></node>'), "just one whole graph"),
        (graphml(nodes("ab") + edge("ab", 'id="e"') * 2), "edges that share an id"),
        (gexf(nodes("ab"), edge("ab", 'id="0" weight="2"') * 2), "edges that share an id"),
        (graphml(nodes("ab") + edge("ab", inner=f"<graph>{nodes('c')}</graph>")), "misplaced nodes"),
        (graphml(nodes("ab") + edge("ab", 'directed="true"')), "directed=true edge found in undirected"),
        (graphml(edge("ab", inner='<data key="w">1</data><data key="w">2</data>'), WEIGHT), "several values"),
        (graphml(HOUSE + nodes("a")), "two nodes with the id 'a'"),
        (graphml('<edge source="a"/>'), "no source or target"),
        (gexf(nodes("ab"), edge("ab", 'weight="1"', over_time("weight", 2, 5))), "'a' with 'b' changes"),
        (gexf(f'<node id="a">{over_time(1, "x", "y")}</node>', edge("ab")), "'class' of 'a' changes"),
        ("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 weight 1 weight 2 ] ]", "several"),
        (f"{PAJEK}*Edges\n1 4\n", "'1 4' is not two vertices from 1 to 3"),
        (f"{PAJEK}*Edges\n1 2 0,5\n", "'1 2 0,5' is not two vertices"),
        (f"{PAJEK}*Edges\n1 2\n" * 2, "section '.Vertices 3'"),
        (f"{PAJEK}*Matrix\n0 1 0\n", "section '.Matrix'"),
        (f"{PAJEK}*Arcslist\n2 1 3\n", "section '.Arcslist'"),
        (f"{PAJEK}*Edges\n1 2\n*Partition age\n*Vertices 3\n1\n1\n2\n", "section '.Partition age'"),
        ('*Vertices 2\n1 "Al"\n2 "Al"\n*Edges\n1 2\n', "own number and label"),
        ("*Vertices 3 1\n*Edges\n1 2\n", "of people alone"),
        ("*Vertices 999999999999\n", "memory"),
        ('{"graphs": [{"edges": []}, {"edges": []}]}', "without one list"),
        ('[{"from": "a", "to": "b"}]', "without one list"),
        (json.dumps(nx.cytoscape_data(nx.path_graph(2))), "node_link_data"),
        (json.dumps({"nodes": [{"id": k} for k in "abc"], "links": LINKS}), "the 'id' of one node"),
        (json.dumps({"links": [*LINKS, {"source": "1", "target": 2}]}), "two nodes with the id '1'"),
        (json.dumps({"links": [LINKS[0] | {"key": 0}] * 2}), "edges that share an id"),
        ('{"links": [{"source": 1, "target": null}]}', "None cannot be a node"),
        ('{"links": [[1, 2]', "not valid JSON"),
        ('// saved today\n{"links": [[1, 2]]}', "not valid JSON"),
        (r'{"links": [["\ud800", 2]]}', "not valid JSON"),
        ('{"a": ["b"]}', "one list of 'links' or 'edges'"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_has_no_one_reading_is_refused(write, content, cause):
    with pytest.raises(InputError, match=cause):
        read_network(write(content))


def test_an_attribute_that_changes_matters_only_if_it_is_used(write):
    people = f'<node id="a">{over_time(0, "x", "y")}</node>{nodes("bc")}'
    path = write(gexf(people, edge("ab", inner=over_time("weight", 2, 5)) + edge("bc")))
    assert read_network(path, weighted=False).group_names == ("everyone",)


def test_a_dated_group_goes_by_its_value(write):
    people = "".join(f'<node id="{k}">{over_time(1, v, v)}</node>' for k, v in zip("abc", "xxy", strict=True))
    graph = nx.path_graph("ab")
    nx.set_node_attributes(graph, {"a": [("x", 0, 1)], "b": [("y", 0, 1), ("y", 1, 2)]}, "group")
    assert groups(read_network(write(gexf(people, PATH)))) == {"a": "x", "b": "x", "c": "y"}
    assert groups(from_networkx(graph)) == {"a": "x", "b": "y"}


@pytest.mark.parametrize("owner", ["node", "all"])
def test_graphml_types_and_defaults(write, owner):
    keys = f'<key id="g" for="{owner}" attr.name="group" attr.type="boolean"><default>false</default></key>'
    path = write(graphml(f'<node id="a"><data key="g">true</data></node>{nodes("bc")}{PATH}', keys))
    assert groups(read_network(path)) == {"a": "True", "b": "False", "c": "False"}


def node_link(graph, key):
    links = [{"source": a, "target": b, **data} for a, b, data in graph.edges(data=True)]
    people = [{"id": node, **data} for node, data in graph.nodes(data=True)]
    return json.dumps({"directed": False, "graph": {}, "nodes": people, key: links})


@pytest.mark.parametrize(
    "spell",
    [
        lambda graph: node_link(graph, "links"),
        lambda graph: node_link(graph, "edges"),
        lambda graph: "\n".join(nx.generate_pajek(graph)),
    ],
    ids=["links", "edges", "Pajek"],
)
def test_json_and_pajek_hold_the_same_network(write, spell):
    graph = nx.Graph()
    graph.add_nodes_from(["Al Roy", "alone"], group="x")
    graph.add_nodes_from(["7", "Zoë"], group="y z")
    graph.add_weighted_edges_from([("Al Roy", "7", 2.5), ("7", "Zoë", 1)])
    network = read_network(write(spell(graph)))
    assert pairs(network) == {"7-Al Roy": 2.5, "7-Zoë": 1}
    assert groups(network) == dict(graph.nodes(data="group"))
    assert not network.notes


def test_a_pajek_vertex_with_no_label_goes_by_number(write):
    assert read_network(write('*vertices 3\n2 "Al"\n*edges\n1 2\n')).ids == ["1", "3", "Al"]


def test_how_pajek_draws_a_vertex_is_not_its_group(write):
    path = write("*Vertices 3\n1 a 0 0 box\n2 b 0 1 box\n3 c 1 0 ellipse\n*Edges\n1 2\n")
    assert read_network(path).group_names == ("everyone",)


@pytest.mark.parametrize(
    ("graph", "note"),
    [
        (nx.DiGraph([(0, 1)]), "is directed, and was read as undirected"),
        (nx.MultiGraph([(0, 1), (0, 1)]), "pair"),
        (nx.Graph([(0, 1), (1, 1)]), "1 loop"),
        (nx.Graph([(0, 1), (1, float("nan"))]), "may mean nobody"),
    ],
)
@pytest.mark.parametrize("weighted", [True, False])
def test_a_networkx_graph_that_is_not_simple_gets_a_note(graph, note, weighted):
    assert note in said(from_networkx(graph, weighted=weighted))
