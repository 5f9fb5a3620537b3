"""Every example in a docstring runs, and every public name has one."""

import doctest
import inspect
import pkgutil
from functools import cache, cached_property
from importlib import import_module
from importlib.resources import files
from pathlib import Path

import pytest
from matplotlib import pyplot

import pm_mnpci as mnp
from pm_mnpci.report.plots import Plots

MODULES = [
    found.name
    for found in pkgutil.walk_packages(mnp.__path__, "pm_mnpci.")
    if found.name != "pm_mnpci.__main__"
    and ">>>" in Path(found.module_finder.find_spec(found.name).origin).read_text(encoding="utf-8")
]


@cache
def data():
    return mnp.Model.from_file(files("pm_mnpci") / "demo" / "choquet.toml").data


@cache
def model():
    attributes = dict.fromkeys(["ttme", "invt"], mnp.Decreasing("estimate"))
    return mnp.Model(data(), choquet=mnp.Choquet(attributes))


@cache
def fit():
    return model().fit(effort=0.5)


@cache
def posterior():
    return model().sample(30, tune=50, chains=2, cores=1, effort=0)


@pytest.mark.parametrize("name", MODULES)
def test_examples(name, tmp_path):
    """Examples may use `mnp`, a scratch `folder`, and the four objects above."""
    module, runner, output = import_module(name), doctest.DocTestRunner(verbose=False), []
    for test in doctest.DocTestFinder().find(module):
        source = "".join(example.source for example in test.examples)
        shared = {x.__name__: x() for x in (data, model, fit, posterior) if x.__name__ in source}
        test.globs |= {"mnp": mnp, "folder": tmp_path, **shared}
        runner.run(test, out=output.append)
        pyplot.close("all")
    assert runner.tries > 0
    assert runner.failures == 0, "".join(output)


def test_every_public_name_has_an_example():
    public = {name: getattr(mnp, name) for name in mnp.__all__}
    for owner in (mnp.Model, mnp.Result, Plots):
        public |= {
            f"{owner.__name__}.{name}": member
            for name, member in inspect.getmembers(owner)
            if name[0] != "_"
            and (callable(member) or isinstance(member, property | cached_property))
        }
    bare = [
        k for k, x in public.items() if not inspect.ismodule(x) and ">>>" not in (x.__doc__ or "")
    ]
    assert not bare
