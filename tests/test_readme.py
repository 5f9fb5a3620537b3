import re
from pathlib import Path

import pytest

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")


def test_the_python_example_runs_and_gives_the_figures_that_follow_it():
    names = {}
    exec(re.search(r"```python\n(.*?)```", README, re.DOTALL)[1], names)
    estimates = names["fit"].summary()["estimate"]
    stated = re.search(
        r"to (-[\d.]+)\. .*?interaction ([\d.]+)\).*?beyond (\d+) minutes", README, re.DOTALL
    )
    found = (
        names["fit"].log_likelihood,
        estimates["interaction[ttme+invt]"],
        estimates["cutoff[invt:b]"],
    )
    assert found == pytest.approx([float(figure) for figure in stated.groups()], rel=0.01)
