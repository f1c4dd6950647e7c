import pytest

from scenarios.errors import InputError
from scenarios.files import inspect, read_mixing


@pytest.mark.parametrize(
    ("name", "labels", "counts"),
    [
        ("primaryschool.csv.gz", "primaryschool_metadata.txt", [242, 8317, 11]),
        ("primaryschool.csv.gz", None, [242, 8317, 11]),
        ("workplace_InVS15_tij.dat.gz", "workplace_InVS15_metadata.txt", [217, 4274, 12]),
        ("email-Eu-core.txt", "email-Eu-core-department-labels.txt", [1005, 16064, 42]),
        ("out.sociopatterns-infectious", None, [410, 2765, 1]),
        ("political-books-edges.csv", "political-books-nodes.csv", [105, 441, 3]),
        ("football.gml", None, [115, 613, 12]),
    ],
)
def test_networks(real_data, name, labels, counts):
    folder = real_data / "networks"
    network = inspect(folder / name, labels=labels and folder / labels).summary()["network"]
    assert [network["nodes"], network["edges"], network["groups"]] == counts


def test_united_kingdom(real_data):
    matrix, sizes = (
        next(real_data.glob(f"matrices/United*{part}_18.csv")) for part in ("matrix", "distribution")
    )
    assert inspect(matrix).summary()["matrix"]["spectral_radius"] == pytest.approx(14.404904, abs=1e-6)
    mixing = read_mixing(matrix, sizes=sizes)
    assert mixing.names == tuple(map(str, range(18)))
    assert not any("transposed" in note for note in mixing.notes)


def test_comix(real_data):
    path = real_data / "matrices" / "20200327_comix_social_contacts.xlsx"
    assert inspect(path, sheet="All_contacts_imputed").summary()["matrix"]["size"] == 8
    with pytest.raises(InputError, match=r"'\[0,5\)', '\[5,18\)'"):
        inspect(path, sheet="All_contacts")
