"""Every reader gives one result for every spelling of its file."""

import numpy as np
import pytest

from scenarios.files import inspect, read_curves, read_mixing, read_network
from tests.scenarios.files.spellings import SPELLINGS

pytestmark = pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)


def test_edge_list(write, spell):
    rows = [["source", "target", "weight"], ["Zoë", "Al", "1.5"], ["Al", "Bo", "2"], ["Cy", "Bo", "0.25"]]
    network = read_network(write(spell(rows)))
    assert network.ids == ["Al", "Bo", "Cy", "Zoë"]
    assert network.edges.tolist() == [[0, 1], [0, 3], [1, 2]]
    assert network.weights.tolist() == [2, 1.5, 0.25]


def test_labels(write, spell):
    rows = [["id", "group"], ["3", "âgé"], ["1", "jeune"], ["2", "âgé"]]
    network = read_network(write("1 2\n2 3\n"), labels=write(spell(rows), "labels"))
    assert [network.group_names[g] for g in network.group] == ["jeune", "âgé", "âgé"]


def test_matrix(write, spell):
    path = write(spell([["age", "jeune", "âgé"], ["jeune", "8.5", "2"], ["âgé", "3", "4.25"]]))
    mixing = read_mixing(path, names=["âgé", "jeune"], shares=[0.4, 0.6])
    assert mixing.matrix.tolist() == [[4.25, 3], [2, 8.5]]
    assert inspect(path).summary()["matrix"]["size"] == 2


def test_sizes(write, spell):
    sizes = write(spell([["group", "percent"], ["jeune", "62.5"], ["âgé", "37.5"]]))
    mixing = read_mixing([[1, 3], [5, 1]], sizes=sizes)
    assert mixing.names == ("jeune", "âgé")
    assert mixing.shares.tolist() == [0.625, 0.375]


def test_curves(write, spell):
    rows = [
        ["time", "S", "I", "R"],
        ["0", "990", "10", "0"],
        ["0.5", "980.5", "17", "2.5"],
        ["2", "900", "80", "20"],
    ]
    table = read_curves(write(spell(rows)), agents=1000, groups=["all"], sizes=[1000]).table
    assert table.index.tolist() == [0, 0.5, 2]
    np.testing.assert_allclose(table[["S", "I", "R"]].iloc[1], [0.9805, 0.017, 0.0025])
