"""`help()` on a public function or class is enough to use it, and its example runs."""

import doctest
import inspect
import re
from importlib import import_module

import pytest

from experiments.runs.sampling import Compute

PACKAGES = ("scenarios", "abm", "meanfield", "experiments")


def public(module):
    for key in module.__all__:
        value = getattr(module, key)
        yield from public(value) if inspect.ismodule(value) else [(f"{module.__name__}.{key}", value)]


PUBLIC = dict(each for package in PACKAGES for each in public(import_module(package)))
FUNCTIONS = {name: value for name, value in PUBLIC.items() if not inspect.isclass(value)}
FUNCTIONS |= {
    f"{name}.{key}": method
    for name, cls in PUBLIC.items()
    if inspect.isclass(cls)
    for key, method in vars(cls).items()
    if inspect.isfunction(method) and not key.startswith(("_", "model_"))
}


def section(value, title):
    """The names that a numpydoc section describes, each on a line of its own with indented text below."""
    parts = re.split(r"^(\w[\w ]*)\n---+\n", inspect.getdoc(value) or "", flags=re.M)
    text = dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")
    terms = re.findall(r"^(\S[^:\n]*)(?::.*)?\n +\S", text, re.M)
    return {name.strip(" *") for term in terms for name in term.split(",")}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_each_parameter_and_what_it_returns(name):
    signature = inspect.signature(function := FUNCTIONS[name])
    parameters = set(signature.parameters) - {"self"}
    if "compute" in parameters:
        parameters ^= {"compute", *Compute.__annotations__}
    assert inspect.getdoc(function)
    assert section(function, "Parameters") == parameters
    assert signature.return_annotation is None or section(function, "Returns")


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if inspect.isclass(value)])
def test_a_class_describes_its_parameters_or_its_attributes(name):
    cls = PUBLIC[name]
    assert issubclass(cls, Exception) or section(cls, "Parameters") or section(cls, "Attributes")
    assert not [each for each in section(cls, "Attributes") if not has_attribute(cls, each)]


def test_a_scenario_describes_each_of_its_tables():
    assert section(cls := PUBLIC["scenarios.Scenario"], "Parameters") == set(cls.model_fields)


def has_attribute(cls, name):
    """Those that `__init__` sets are found in its source."""
    fields = [field for base in cls.__mro__ for field in inspect.get_annotations(base)]
    return hasattr(cls, name) or name in fields or re.search(rf"self\.{name}\b", inspect.getsource(cls))


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert ">>>" in PUBLIC[name].__doc__
    for text in [
        PUBLIC[name].__doc__,
        *(f.__doc__ for key, f in FUNCTIONS.items() if key.startswith(f"{name}.")),
    ]:
        runner.run(doctest.DocTestParser().get_doctest(text or "", {}, name, None, 0))
    assert runner.failures == 0 < runner.tries
