"""Membership curves and indifference contours, evaluated by the model's own utility kernel."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy import ndarray

from pm_mnpci.data.weights import Weights
from pm_mnpci.errors import InputError, listing, unknown
from pm_mnpci.kernels.blocking import from_blocks, to_blocks
from pm_mnpci.kernels.utility import Columns
from pm_mnpci.parts.capacities.groups import Capacities
from pm_mnpci.parts.memberships.attributes import CutoffSet, Memberships, evaluate
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.parts.shared.kinds import UNIDENTIFIED
from pm_mnpci.prediction import propagation
from pm_mnpci.record.record import Record
from pm_mnpci.report import panels
from pm_mnpci.report.capacity_plots import of_group
from pm_mnpci.report.panels import BLUE, COLOURS, DASHES, INK, ORANGE, PALE, SMALL, Panel, label

_MOST_CURVES, _CONTOUR_DRAWS = 6, 40


def matching(kind: str, name: object, valid: list[str]) -> str:
    """The valid name that the user means, in whatever letter case."""
    same = [own for own in valid if own.casefold() == str(name).strip().casefold()]
    if not same:
        raise InputError(unknown(kind, name, valid))
    return str(name) if name in same else same[0]


class Attributes:
    """The fitted sample's attributes, and the model at made-up values of them."""

    def __init__(self, record: Record) -> None:
        self.record, self.layout, self.values = record, record.layout, record.estimate.values
        self.part, self.groups = self.layout.part(Memberships), self.layout.part(Capacities).groups
        self.names = list(self.part.attributes)

    @cached_property
    def _design(self) -> Design | None:
        data = self.record.data
        return None if data is None else self.layout.design(data)

    def seen(self, array: str, place: int, alternatives: list[int]) -> ndarray:
        """One of the "attributes" or "covariates" where it was on offer; empty without the data."""
        if (design := self._design) is None:
            return np.empty(0)
        cells = from_blocks(getattr(design.columns, array)[:, alternatives, place], len(design))
        return cells[design.available[:, alternatives]]

    def span(self, name: str) -> tuple[float, float]:
        """Under "range", the design holds the membership in place of the attribute."""
        relative = self.part.attributes[name].cutoffs == "range"
        return (0.0, 1.0) if relative else self.layout.encoding.ranges[name]

    def typical(self, alternatives: list[int]) -> tuple[ndarray, ndarray]:
        """Median attributes and mean covariates; without the data, mid-range and zero."""
        x = [self.seen("attributes", g, alternatives) for g in range(len(self.names))]
        w = [self.seen("covariates", c, alternatives) for c in range(len(self.part.covariates))]
        pairs = zip(self.names, x, strict=True)
        return (
            np.array([np.median(own if own.size else self.span(name)) for name, own in pairs]),
            np.array([own.mean() if own.size else 0.0 for own in w]),
        )

    def probe(self, x: ndarray, w: ndarray) -> Design:
        """Every alternative has the attributes `x` [row, attribute], and no linear part."""
        shape = len(x), len(self.layout.alternatives)
        columns = Columns(
            linear=to_blocks(np.zeros((len(x), len(self.layout.tables.linear)))),
            attributes=to_blocks(np.broadcast_to(x[:, None], (*shape, x.shape[1]))),
            covariates=to_blocks(np.broadcast_to(w, (*shape, len(w)))),
        )
        weights = Weights(None, np.ones(len(x)), np.ones(len(x)))
        return Design(self.layout.tables, columns, np.ones(shape, bool), weights)

    def memberships(self, only: str | None = None) -> list[Panel]:
        found = []
        for name in self.names if only is None else [matching("attribute", only, self.names)]:
            sets = [cutoffs for cutoffs in self.part.sets if cutoffs.name == name]
            found += [panel for cutoffs in sets for panel in self._of_set(cutoffs)]
            if not sets and self.record.data is not None:
                found.append(
                    Panel(f"{name}, relative to its rivals", partial(self._draw_range, name))
                )
        return found

    def _of_set(self, cutoffs: CutoffSet) -> Iterator[Panel]:
        title = cutoffs.name
        if cutoffs.attribute.per_alternative:
            title += f" of {self.layout.alternatives[cutoffs.alternatives[0]]}"
        typical = self.typical(list(cutoffs.alternatives))[1]
        if not cutoffs.has_covariates:
            yield Panel(title, partial(self._draw_curves, cutoffs, {"": typical}))
        for column in dict.fromkeys(x for own in cutoffs.attribute.by.values() for x in own):
            draw = partial(self._draw_curves, cutoffs, self._profiles(cutoffs, column, typical))
            yield Panel(f"{title}, by {column}", draw, panels.HEIGHT + 0.4)

    def _profiles(self, cutoffs: CutoffSet, column: str, typical: ndarray) -> dict[str, ndarray]:
        """The covariates at some values of one column, with the others at their means."""
        own = [
            c
            for c, (name, covariate) in enumerate(self.part.covariates)
            if (name, covariate.name) == (cutoffs.name, column)
        ]
        seen = [self.seen("covariates", c, list(cutoffs.alternatives)) for c in own]
        if levels := self.layout.encoding.levels.get(column):
            counts = np.array([x.sum() for x in seen])
            commonest = np.argsort(-np.r_[len(seen[0]) - counts.sum(), counts], kind="stable")
            dummies = np.eye(len(levels))[:, 1:]
            settings = {levels[k]: dummies[k] for k in sorted(commonest[:_MOST_CURVES])}
        else:
            values = np.unique(seen[0]) if seen[0].size else np.zeros(1)
            if len(values) > 4:
                values = np.unique(np.percentile(seen[0], [10, 50, 90], method="nearest"))
            settings = {f"{value:.4g}": value for value in values}
        profiles = {name: typical.copy() for name in settings}
        for name, setting in settings.items():
            profiles[name][own] = setting
        return profiles

    def _draw_curves(self, cutoffs: CutoffSet, profiles: dict[str, ndarray], axes: Axes) -> None:
        g, j, count = (
            self.names.index(cutoffs.name),
            cutoffs.alternatives[0],
            len(cutoffs.positions),
        )
        seen, (low, high) = (
            self.seen("attributes", g, list(cutoffs.alternatives)),
            self.span(cutoffs.name),
        )
        _histogram(axes, seen)
        # Draws hold what the data do not determine in place, so their band would feign certainty.
        status = self.record.estimate.table["status"]
        known = all(status[self.layout.names[p]] != UNIDENTIFIED for p in cutoffs.all_positions)
        draws = self.record.draws(propagation.DRAWS if known else 0)
        lines = []
        for k, w in enumerate(profiles.values()):
            at_zero = self.probe(np.zeros((1, len(self.names))), w)
            points = evaluate(at_zero, self.values).cutoffs[0, j, g, :count]
            grid = np.union1d(np.linspace(low, high, 120), points.clip(low, high))
            design = self.probe(np.repeat(grid[:, None], len(self.names), axis=1), w)
            curve, *drawn = (
                evaluate(design, values).memberships[:, j, g].copy()
                for values in (self.values, *draws)
            )
            band = propagation.spread(np.reshape(drawn, (-1, len(grid))))[1:]
            axes.fill_between(grid, *band, color=COLOURS[k], alpha=0.22, linewidth=0)
            lines += axes.plot(grid, curve, DASHES[k % 4], color=COLOURS[k], linewidth=2)
        if cutoffs.has_covariates:
            panels.legend(axes, lines, list(profiles), min(len(lines), 3))
        _frame(
            axes,
            cutoffs.name,
            "Membership, with 95% band" if len(draws) else "Membership (no band)",
        )

    def _draw_range(self, name: str, axes: Axes) -> None:
        """There is no one curve: a value's membership depends on what else is on offer."""
        data = self.record.own_data("memberships")
        where = self.layout.encoding.positions(self.layout.encoding.applies[name])
        x = data.numeric(name, where)[:, where][data.available[:, where]]
        heights = self.seen("attributes", self.names.index(name), where)
        _histogram(axes, x)
        bins = np.searchsorted(np.quantile(x, np.linspace(0, 1, 16)[1:-1]), x)
        places = [np.median(x[bins == k]) for k in np.unique(bins)]
        low, middle, high = np.transpose(
            [np.percentile(heights[bins == k], [10, 50, 90]) for k in np.unique(bins)]
        )
        axes.fill_between(places, low, high, color=BLUE, alpha=0.22, linewidth=0)
        axes.plot(places, middle, "o-", color=BLUE, markersize=3)
        _frame(axes, name, "Membership: median, middle 80%")

    def indifference(self, first: str, second: str, alternative: str | None = None) -> Panel:
        pair = [matching("attribute", name, self.names) for name in (first, second)]
        applies = self.layout.encoding.applies
        having = [name for name in applies[pair[0]] if name in applies[pair[1]]]
        if pair[0] == pair[1] or not having:
            raise InputError(
                f"Contours need two attributes of one alternative, which {listing(pair)} are not. "
                "Name another pair."
            )
        if alternative is not None:
            having = [matching("alternative with both attributes", alternative, having)]
        j = self.layout.alternatives.index(having[0])
        own = len(self.groups) > 1 or any(
            attribute.per_alternative for attribute in self.part.attributes.values()
        )
        where = [j] if own or alternative else self.layout.encoding.positions(tuple(having))
        title = f"Equally good offers{f' of {having[0]}' if len(where) == 1 else ''}"
        return Panel(title, partial(self._draw_contours, pair, where), 4.0)

    def strongest_pairs(self, most: int) -> list[Panel]:
        """Contours of the pairs with the largest estimated interactions."""
        pairs = sorted(
            (-abs(estimate), group.attributes[g], group.attributes[h], k)
            for k, group in enumerate(self.groups)
            for (g, h), estimate in of_group(self.record, group, "interaction")["estimate"].items()
        )
        owners = [
            self.layout.alternatives[group.alternatives[0]] if group.prefix else None
            for group in self.groups
        ]
        return [self.indifference(x, y, owners[k]) for _, x, y, k in pairs[:most]]

    def _draw_contours(self, pair: list[str], where: list[int], axes: Axes) -> None:
        places, j = [self.names.index(name) for name in pair], where[0]
        grids = np.meshgrid(*(np.linspace(*self.span(name), 81) for name in pair))
        typical, w = self.typical(where)
        x = np.tile(typical, (grids[0].size, 1))
        x[:, places] = np.stack([grid.ravel() for grid in grids], axis=1)
        design = self.probe(x, w)

        def surface(values: ndarray) -> ndarray:
            utilities = from_blocks(design.utilities(values), len(x))[:, j]
            return utilities.reshape(grids[0].shape).round(9)

        for name, axis in ((pair[0], axes.xaxis), (pair[1], axes.yaxis)):
            relative = self.part.attributes[name].cutoffs == "range"
            axis.set_label_text(label(name, 36, 1) + "\n(0 worst, 1 best on offer)" * relative)
        top = surface(self.values)
        if np.ptp(top) < 1e-6:
            said = "The utility is flat in both,\nwith the other attributes at their medians."
            axes.text(0.5, 0.5, said, transform=axes.transAxes, ha="center", size=SMALL)
        else:
            levels = MaxNLocator(9).tick_values(top.min(), top.max())
            filled = axes.contourf(*grids, top, levels, cmap="Blues", alpha=0.8)
            bar = axes.figure.colorbar(filled, ax=axes, aspect=30)
            bar.set_label("Choquet part of the utility", size=SMALL)
            bar.ax.tick_params(labelsize=SMALL)
            # Each draw's own contour through one offer shows how sure its shape is.
            heights = evaluate(design, self.values).memberships[:, j, places]
            anchor = np.abs(heights - 0.5).sum(axis=1).argmin()
            draws = self.record.draws(0 if self.record.undetermined else _CONTOUR_DRAWS)
            for values in draws:
                _contour_through(axes, grids, surface(values), anchor, ORANGE, 0.6)
            _contour_through(axes, grids, top, anchor, INK, 1.8)
            axes.plot(*x[anchor, places], "o", color=INK, markersize=5)
            keys = [Line2D([], [], color=INK, marker="o"), Line2D([], [], color=ORANGE, lw=0.8)]
            shown = 2 if len(draws) else 1
            panels.legend(axes, keys[:shown], ["as good as this offer", "other draws"][:shown])


def _contour_through(
    axes: Axes, grids: tuple, surface: ndarray, anchor: np.intp, colour: str, width: float
) -> None:
    level = surface.ravel()[anchor]
    if surface.min() < level < surface.max():
        alpha = 1.0 if colour == INK else 0.45
        axes.contour(*grids, surface, [level], colors=colour, linewidths=width, alpha=alpha)


def _histogram(axes: Axes, values: ndarray) -> None:
    if values.size:
        counts, edges = np.histogram(values, 30)
        axes.stairs(0.55 * counts / counts.max(), edges, fill=True, color=PALE, zorder=0)


def _frame(axes: Axes, name: str, meaning: str) -> None:
    axes.set_xlabel(label(name, 40, 1))
    axes.set_ylabel(meaning)
    axes.set_ylim(-0.02, 1.04)
    axes.locator_params("x", nbins=6)
