"""An account of how a network or a contact matrix was read."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..measured import Network
from .matrices.matrix import Matrix
from .networks.contacts import Contacts
from .networks.network import read_contacts

_DROPPED = {
    "loops": "loops",
    "merged_rows": "rows merged into another of the same pair",
    "only_in_labels": "people only in the labels",
}
_SHOWN_GROUPS = 20


@dataclass(frozen=True, eq=False)
class Inspection:
    """How a file was read, as `epicheck inspect` shows it."""

    kind: str  # "network" or "matrix"
    form: str  # the file's format, such as "edge list" or "GraphML"
    details: dict[str, Any]  # statistics of the network or the matrix
    columns: tuple[dict[str, Any], ...]  # the number, name and role of each column or attribute
    dropped: dict[str, int]  # how many were dropped, by the keys of `_DROPPED`
    notes: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """Returns all of the fields, ready for JSON."""
        return {
            "kind": self.kind,
            "form": self.form,
            self.kind: self.details,
            "columns": list(self.columns),
            "dropped": self.dropped,
            "notes": list(self.notes),
        }

    def lines(self) -> list[tuple[str, str]]:
        """Returns (label, text) pairs to print, with markup off, since the text holds users' own names."""
        lines = [("Read as", self.form if self.kind == "matrix" else f"network ({self.form})")]
        lines += _matrix_lines(self.details) if self.kind == "matrix" else _network_lines(self.details)
        for column in self.columns:
            label = f"Column {column['column']}" if column["column"] else "Attribute"
            lines.append((label, column["role"] + (f" ({column['name']})" if column["name"] else "")))
        dropped = "; ".join(f"{_DROPPED[what]}: {number:,}" for what, number in self.dropped.items())
        return [*lines, ("Dropped", dropped or "nothing"), *(("Note", note) for note in self.notes)]


def inspect(
    path: Path,
    *,
    labels: Path | None = None,
    columns: Sequence[str] | None = None,
    sheet: str | None = None,
    group: str | None = None,
    weight: str | None = None,
) -> Inspection:
    """Reads a file as a scenario would, and works out whether it is a network or a contact matrix."""
    surely_network = labels is not None
    found = read_contacts(
        Path(path), labels, columns, sheet, group, weight, True, surely_network=surely_network
    )
    return (
        _of_matrix(found) if isinstance(found, Matrix) else _of_network(found, found.network(weighted=True))
    )


def _of_network(contacts: Contacts, network: Network) -> Inspection:
    details = network.describe() | {
        "group_sizes": dict(zip(network.group_names, network.sizes.tolist(), strict=True)),
        "isolated": int((network.totals() == 0).sum()),
    }
    if (weights := network.weights) is not None:
        details["weights"] = {
            "min": float(weights.min()),
            "mean": float(weights.mean()),
            "max": float(weights.max()),
        }
    return Inspection(
        "network", contacts.form, details, tuple(contacts.roles), contacts.dropped, network.notes
    )


def _of_matrix(matrix: Matrix) -> Inspection:
    details = {
        "size": len(matrix.values),
        "labels": list(matrix.labels) or None,
        "rows": matrix.values.tolist(),
        "row_sums": matrix.values.sum(axis=1).tolist(),
        "spectral_radius": float(np.abs(np.linalg.eigvals(matrix.values)).max()),
        "symmetric": bool(np.allclose(matrix.values, matrix.values.T)),
    }
    return Inspection("matrix", "contact matrix", details, (), {}, tuple(matrix.notes))


def _some(items: Sequence[str]) -> str:
    more = len(items) - _SHOWN_GROUPS
    return ", ".join(items[:_SHOWN_GROUPS]) + (f" and {more} more" if more > 0 else "")


def _network_lines(details: dict[str, Any]) -> list[tuple[str, str]]:
    sizes = [f"{name} ({size:,})" for name, size in details["group_sizes"].items()]
    weights = details.get("weights")
    isolated = f", {details['isolated']:,} with no edge" if details["isolated"] else ""
    lines = [
        ("Nodes", f"{details['nodes']:,}{isolated}"),
        ("Edges", f"{details['edges']:,}"),
        ("Mean degree", f"{details['mean_degree']:.4g}"),
        ("Weights", "{min:g} to {max:g}, mean {mean:.4g}".format(**weights) if weights else "all alike"),
        ("Groups", f"{details['groups']}: {_some(sizes)}"),
    ]
    if details["assortativity"] is not None:
        lines.append(("Assortativity", f"{details['assortativity']:.3f}"))
    return lines


def _matrix_lines(details: dict[str, Any]) -> list[tuple[str, str]]:
    return [
        ("Size", f"{details['size']} × {details['size']}"),
        ("Labels", _some(details["labels"] or ["none"])),
        ("First row", _some([f"{value:.4g}" for value in details["rows"][0]])),
        ("Row sums", f"{min(details['row_sums']):.4g} to {max(details['row_sums']):.4g} contacts a person"),
        ("Spectral radius", f"{details['spectral_radius']:.6g}"),
    ]
