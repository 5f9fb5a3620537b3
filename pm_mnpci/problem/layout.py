"""The layout: all parts of a model, and the one vector of values that they share."""

from functools import cached_property
from itertools import cycle
from typing import Any, Self, TypeVar

import numpy as np
from numpy import ndarray

from pm_mnpci.data import ChoiceData
from pm_mnpci.data.weights import Weights
from pm_mnpci.errors import InputError, listing
from pm_mnpci.kernels.utility import Columns, Tables
from pm_mnpci.parts import PARTS
from pm_mnpci.parts.shared.columns import named_alternatives
from pm_mnpci.parts.shared.copies import Copies, Shares
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.parts.shared.interface import Errors, Part, Simpler
from pm_mnpci.parts.shared.mixing import Population
from pm_mnpci.spec.encoding import Encoding
from pm_mnpci.spec.specification import Spec

MOST_PARAMETERS = 600
P = TypeVar("P", bound=Part)


class Layout:
    """Its values, free or not, determine all choice probabilities. It needs no data.

    With latent classes, each row of `values[class_positions]` follows the layout `single`, and so
    do the design, `errors`, `population` and every `part`.
    """

    single: "Layout"
    copies: Copies | None

    def __init__(self, spec: Spec, encoding: Encoding) -> None:
        self.spec, self.encoding, self.alternatives = spec, encoding, encoding.alternatives
        self.names: list[str] = []
        self.parts: list[Part] = []
        self.single, self.copies, kinds = self, None, [x for x in PARTS if x.belongs(spec)]
        if spec.n_classes > 1:
            self.single = Layout(spec.replace(classes=None), encoding)
            self.copies = Copies(spec, encoding, self.names, self.single.parts)
            self.parts, kinds = [self.copies], [x for x in kinds if issubclass(x, Shares)]
        for part in kinds:
            self.parts.append(part(spec, encoding, self.names, self.parts))
        self.errors, self.population = self.part(Errors), self.part(Population)
        self.shares = next((x for x in self.parts if isinstance(x, Shares)), None)
        self.size = len(self.names)
        self.class_positions = self.copies.index if self.copies else np.arange(self.size)[None]
        if len(set(self.names)) < self.size:
            twice = sorted({name for name in self.names if self.names.count(name) > 1})
            raise InputError(f"Two parameters would be called {listing(twice)}. Rename a column.")

    @classmethod
    def of(cls, spec: Spec, data: ChoiceData, encoding: Encoding | None = None) -> Self:
        """Too large a model is refused here, before any array of its size is made."""
        layout = cls(spec, encoding or _encoding(spec, data))
        if sum(part.n_estimable for part in layout.parts) > MOST_PARAMETERS:
            raise InputError(
                f"The model has {layout.size:,} parameters, and the limit is {MOST_PARAMETERS}. "
                "Use fewer terms or levels, a lower `order`, or simpler errors."
            )
        return layout

    def part(self, kind: type[P]) -> P:
        """For code that presents one part. Every model has each, if only an empty one."""
        return next(part for part in self.single.parts if isinstance(part, kind))

    @cached_property
    def columns(self) -> dict[str, list[int]]:
        """The data's columns that the model reads, each with the alternatives it is read for."""
        read: dict[str, set[int]] = {}
        for use in sorted((x for part in self.parts for x in part.uses()), key=lambda x: x.rank):
            read.setdefault(use.column, set()).update(use.alternatives)
        return {name: sorted(where) for name, where in read.items()}

    @cached_property
    def tables(self) -> Tables:
        return Tables(**{key: x for part in self.single.parts for key, x in part.tables().items()})

    def design(self, data: ChoiceData) -> Design:
        columns = {key: x for part in self.single.parts for key, x in part.columns(data).items()}
        available, weights = np.array(data.available), Weights.of(self.spec, data)
        traits = self.shares.traits(data) if self.shares else None
        return Design(self.tables, Columns(**columns), available, weights, data.respondents, traits)

    def class_shares(self, values: ndarray, design: Design) -> ndarray:
        """[class, situation]."""
        if self.shares is None or design.traits is None:
            return np.ones((1, len(design)))
        return np.exp(self.shares.log_shares(values, design.traits))

    @property
    def special_cases(self) -> dict[str, Simpler]:
        """By what each lacks, in the order in which the search undoes them."""
        cases = [x for part in self.parts for x in part.simpler()]
        if self.shares:
            cases += [
                x._replace(spec=x.spec.replace(classes=self.spec.classes))
                for x in self.single.special_cases.values()
            ]
        return {case.without: case for case in sorted(cases, key=lambda x: x.step)}

    def carried_over(self, simpler: "Layout", values: ndarray) -> ndarray:
        """The values that give the same probabilities as a special case's `values`."""
        if self.shares:
            carried, sources = np.zeros(self.size), cycle(values[simpler.class_positions])
            for places, of_class in zip(self.class_positions, sources, strict=False):
                carried[places] = self.single.carried_over(simpler.single, of_class)
            self.shares.carry_from(simpler.shares, values, carried)
            return carried
        known = dict(zip(simpler.names, values, strict=True))
        carried = np.array([known.get(name, 0.0) for name in self.names])
        for part, source in zip(self.parts, simpler.parts, strict=True):
            part.carry_over(source, values, carried)
        return carried


def _encoding(spec: Spec, data: ChoiceData) -> Encoding:
    base = named_alternatives(data, None if spec.base is None else (str(spec.base),))[0]
    learned: dict[str, Any] = {"alternatives": data.alternatives, "base": base}
    learned["opt_out"] = data.opt_out
    for part in PARTS:
        learned |= part.learn(spec, data, base)
    uses = [use for part in PARTS for use in part.categories(spec, learned)]
    levels = {}
    for column in filter(data.is_text, dict(uses)):
        needed = {name for other, names in uses if other == column for name in names}
        levels[column] = data.text(column, sorted(map(data.alternatives.index, needed)))[1]
        if len(levels[column]) < 2:
            raise InputError(f"{column!r} has one level, so it explains nothing. Remove it.")
    return Encoding(levels=levels, **learned)
