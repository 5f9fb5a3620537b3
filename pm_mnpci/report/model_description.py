"""What was read and what will be estimated, before any fitting."""

import numpy as np
import pandas as pd

from pm_mnpci.errors import listing
from pm_mnpci.parts.curves.bends import Bends
from pm_mnpci.parts.memberships.attributes import Memberships
from pm_mnpci.problem.assumptions import about_weights
from pm_mnpci.problem.problem import Problem
from pm_mnpci.report import text


def describe(problem: Problem) -> str:
    data, layout, space = problem.data, problem.layout, problem.space
    people = (
        "" if data.respondents is None else f" of {len(np.unique(data.respondents)):,} respondents"
    )
    weighted = "" if data.weights is None else ", weighted"
    copies = problem.weights.copies.astype(np.int64)
    counts = {
        "available": copies @ problem.likelihood.design.available,
        "chosen": copies @ (problem.likelihood.chosen[:, None] == range(len(data.alternatives))),
    }
    parts = [
        "\n".join(
            [
                f"{data.n_situations:,} situations{people}{weighted}",
                *(text.paragraph(n, "  ") for n in data.notes),
            ]
        ),
        text.table_text(pd.DataFrame(counts, pd.Index(data.alternatives, name="alternative"))),
    ]
    if attributes := layout.part(Memberships).attributes:
        rows = {
            name: (
                attribute.shape,
                attribute.curve,
                str(attribute.cutoffs),
                *(
                    (np.nan,) * 2
                    if name in layout.encoding.orders
                    else layout.encoding.ranges[name]
                ),
                ", ".join(layout.encoding.applies[name]),
            )
            for name, attribute in attributes.items()
        }
        columns = ["shape", "curve", "cutoffs", "lowest", "highest", "alternatives"]
        parts.append(
            text.table_text(
                pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("attribute")
            )
        )
    free = space.moves(space.jacobian(space.generic_point))
    said = {"base": layout.encoding.base, "covariance": layout.spec.covariance}
    if layout.spec.kernel == "logit":
        said = {"base": layout.encoding.base, "kernel": "logit"}
    said |= layout.population.assumptions() | (layout.shares.assumptions() if layout.shares else {})
    said |= about_weights(problem)
    said |= {
        f"levels of {name}": f"{listing(levels)}; the first is the reference"
        for name, levels in layout.encoding.levels.items()
    }
    said |= layout.part(Bends).assumptions()
    for name, levels in layout.encoding.orders.items():
        order = "their order will be learned" if name in space.arrangement else "from worst to best"
        said[f"order of {name}"] = f"{listing(levels)}; {order}"
    said["estimated"] = ", ".join(np.array(layout.names)[free]) or "nothing"
    parts.append(
        f"{space.n_free} free parameters, {len(space.constraints.rows)} inequalities\n"
        + text.statements(said)
    )
    if problem.warnings:
        parts.append(text.warnings_text(problem.warnings))
    return "\n\n".join(parts)
