"""What a fit takes for granted about its model and sample, in words."""

import numpy as np

from pm_mnpci.problem.problem import Problem


def about_model(problem: Problem) -> dict[str, str]:
    layout, data = problem.layout, problem.data
    said = {"base": layout.encoding.base}
    said |= {f"reference of {name}": x[0] for name, x in layout.encoding.levels.items()}
    for part in layout.parts:
        said |= part.assumptions()
    if data.respondents is not None:
        count = len(np.unique(data.respondents))
        said["respondents"] = f"{count:,}; " + (
            "each is the same person in all their choices"
            if problem.likelihood.by_people
            else "the likelihood treats their repeated choices as independent"
        )
    said |= about_weights(problem)
    if data.notes:
        said["data"] = " ".join(data.notes)
    return said


def about_weights(problem: Problem) -> dict[str, str]:
    weights, said = problem.weights, {}
    if weights.kind == "counts":
        said["weights"] = f"counts of choices, {weights.values.sum():,.10g} in all"
    elif problem.data.weights is not None:
        mean = problem.data.weights.sum() / weights.copies.sum()
        said["weights"] = f"sampling weights, divided by their mean of {mean:.4g}"
    if captives := weights.copies[problem.likelihood.design.available.sum(axis=1) == 1].sum():
        said["captives"] = (
            f"{captives:,.0f} situations offer only one alternative; they count in shares, but "
            "not in the likelihood, BIC, calibration or held-out scores"
        )
    return said
