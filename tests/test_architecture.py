"""The general layers ask the list of parts, and know none of them."""

import ast
import re
from pathlib import Path

import pytest

import pm_mnpci
from pm_mnpci.parts import KINDS, PARTS

PACKAGE = Path(pm_mnpci.__file__).parent
GENERAL = ("execution", "problem", "record", "prediction", "graph", "estimation", "checking")
# The public building blocks are the parts' kernels, offered to users.
BLOCKS = ("graph/blocks.py", "graph/probit_op.py")
HOMES = {part.__module__.rpartition(".")[0] for part in PARTS}
WORDS = r"cut-?off|shapley|m[oö]bius|capacit|membership|choquet|\bramp|spline"
# What the parts keep in the specification, the encoding and the kernel's tables.
FIELDS = {"linear", "covariance", "correlated", "specific", "applies", "masses", "scales"}


def knowledge(source):
    found = set(re.findall(WORDS, source, re.IGNORECASE))
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.ImportFrom(module=str(module)) if module.startswith(tuple(HOMES)):
                found.add(module)
            case ast.Constant(value=str(text)) if text.partition("[")[0] in KINDS:
                found.add(text)
            case ast.Attribute(attr=name) if name in FIELDS:
                found.add(name)
    return found


@pytest.mark.parametrize("layer", [*GENERAL, "parts/shared"])
def test_a_general_layer_names_no_part(layer):
    files = [x for x in (PACKAGE / layer).rglob("*.py") if not x.as_posix().endswith(BLOCKS)]
    assert files
    found = {file.name: knowledge(file.read_text(encoding="utf-8")) for file in files}
    # The beta distribution is no coefficient.
    assert {
        name: x for name, x in found.items() if x and (name, x) != ("densities.py", {"beta"})
    } == {}


@pytest.mark.parametrize(
    "source",
    [
        "from pm_mnpci.parts.linear.terms import LinearTerms",
        "if name.startswith('asc['): pass",
        "free = spec.covariance != 'iid'",
        "x = 1  # moves the cut-offs",
    ],
)
def test_the_check_sees_each_kind_of_knowledge(source):
    assert knowledge(source)


def test_names_tell_files_apart():
    files = PACKAGE.rglob("[!_]*.py")
    names = [file.name for file in files]
    assert sorted(name for name in set(names) if names.count(name) > 1) == []
