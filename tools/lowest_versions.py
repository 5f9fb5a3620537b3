"""Print pip constraints that pin every requirement of pyproject.toml at its lower bound.

So each bound must name a release that installs beside all the others.
"""

import tomllib
from pathlib import Path


def pins(project: dict) -> list[str]:
    extras = project["optional-dependencies"].values()
    requirements = {*project["dependencies"], *(line for extra in extras for line in extra)}
    return sorted({_pin(requirement) for requirement in requirements})


def _pin(requirement: str) -> str:
    versions, semicolon, marker = requirement.partition(";")
    name, _, bounds = versions.partition(">=")
    if not bounds:
        raise SystemExit(f"{requirement!r} has no lower bound. Give it one in pyproject.toml.")
    # A constraint may not name extras.
    return f"{name.partition('[')[0]}=={bounds.partition(',')[0]}{semicolon}{marker}"


if __name__ == "__main__":
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    print(*pins(tomllib.loads(text)["project"]), sep="\n")
