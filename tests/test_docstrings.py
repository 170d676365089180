"""Every public function, class and method documents its parameters, and has an example. pytest runs the examples."""

import inspect
import re

import pytest

import bocpd_dirichlet
from bocpd_dirichlet import detect


def public():
    for name in bocpd_dirichlet.__all__:
        yield pytest.param(found := getattr(bocpd_dirichlet, name), id=name)
        if inspect.isclass(found) and not issubclass(found, Warning):
            for own, member in inspect.getmembers(
                found, lambda each: inspect.isfunction(each) or inspect.ismethod(each)
            ):
                if not own.startswith("_"):
                    yield pytest.param(member, id=f"{name}.{own}")


def entries(documented):
    """Return the type of each name that the docstring lists as a parameter or an attribute."""
    lines = re.findall(r"^([*\w]+(?:, \w+)*)(?: : (.*))?\n    ", inspect.getdoc(documented), re.MULTILINE)
    return {name: kind for names, kind in lines for name in names.split(", ")}


@pytest.mark.parametrize("documented", list(public()))
def test_its_parameters_are_listed_and_it_has_an_example(documented):
    assert "\nExamples\n--------\n>>> " in inspect.getdoc(documented)
    if documented not in (bocpd_dirichlet.DataWarning, bocpd_dirichlet.Result, bocpd_dirichlet.ManyResult):
        listed = entries(documented)
        shared = entries(detect) if "**options" in listed else {}
        assert set(inspect.signature(documented).parameters) - {"self"} <= {*listed, *shared}


@pytest.mark.parametrize("function", [detect, bocpd_dirichlet.detect_many, bocpd_dirichlet.Detector])
def test_every_documented_option_is_in_the_signature_with_its_default(function):
    documented = {
        name: eval(kind.rpartition("default ")[2]) for name, kind in entries(detect).items() if "default " in kind
    }
    shown = {name: parameter.default for name, parameter in inspect.signature(function).parameters.items()}
    assert len(documented) == 20 and documented.items() <= shown.items()
