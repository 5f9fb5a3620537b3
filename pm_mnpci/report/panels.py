"""What all plots share. A panel is one pair of axes, small enough to read on a phone."""

import io
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import zip_longest
from math import ceil

import matplotlib as mpl
from matplotlib import style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import offset_copy

from pm_mnpci.errors import printable
from pm_mnpci.record.record import Record
from pm_mnpci.report import fonts

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, AMBER = COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00",
)  # fmt: skip
DASHES = ("-", "--", "-.", ":")
INK, GREY, PALE = "#222222", "#666666", "#DDDDDD"
WIDTH, HEIGHT = 4.2, 3.0
SMALL = 8.5


@dataclass(frozen=True)
class Panel:
    title: str
    draw: Callable[[Axes], None]
    height: float = HEIGHT
    width: float = WIDTH

    @property
    def is_wide(self) -> bool:
        return self.width > WIDTH


def by_class(record: Record, make: Callable[[Record], list[Panel]]) -> list[Panel]:
    """With latent classes, each panel once for every class, side by side."""
    if record.layout.shares is None:
        return make(record)
    rows = zip_longest(*map(make, record.classes))
    return [
        replace(panel, title=f"Class {c}: {panel.title}")
        for row in rows
        for c, panel in enumerate(row, start=1)
        if panel
    ]


def label(name: object, width: int = 40, lines: int = 2) -> str:
    """A user's text, folded to fit, in which a dollar sign starts no formula."""
    folded = textwrap.wrap(printable(str(name)), width, break_on_hyphens=False)
    if len(folded) > lines:  # long names tend to differ at their ends, so cut the middle
        rest = " ".join(folded[lines - 1 :])
        folded[lines - 1 :] = [f"{rest[: width * 2 // 3]}\u2026{rest[-(width // 3) :]}"]
    return "\n".join(folded).replace("$", r"\$")


def legend(axes: Axes, handles: Sequence[Artist], names: Sequence[str], columns: int = 2) -> None:
    """Under the axes, where it hides nothing. A label of several lines must be set first."""
    drop = 32 + 12 * axes.get_xlabel().count("\n")
    below = offset_copy(axes.transAxes, axes.figure, y=-drop, units="points")  # type: ignore[arg-type]
    axes.legend(
        handles,
        [label(name, 48 // columns) for name in names],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        frameon=False,
        fontsize=SMALL,
        columnspacing=1.0,
    )


def arranged(
    panels: Sequence[Panel], make: Callable[..., Figure] = fonts.QuietFigure, columns: int = 0
) -> Figure:
    """The panels in one figure, by default up to three in a row."""
    figure = _drawn(panels, make, columns)
    fonts.warn_of(fonts.add_fallbacks(figure))
    return figure


def _drawn(panels: Sequence[Panel], make: Callable[..., Figure], columns: int) -> Figure:
    columns = columns or (2 if len(panels) == 4 else min(len(panels), 3))
    rows = ceil(len(panels) / columns)
    size = columns * max(x.width for x in panels), rows * max(x.height for x in panels)
    figure = make(figsize=size, layout=ConstrainedLayoutEngine(h_pad=0.1, w_pad=0.1))
    # In its own subfigure, a panel's legend or colour bar takes no room from its neighbours.
    cells = figure.subfigures(rows, columns, squeeze=False)
    for cell, panel in zip(cells.flat, panels, strict=False):
        axes = cell.add_subplot()
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=SMALL, color=GREY)
        axes.xaxis.label.set_fontsize(9.5)
        axes.yaxis.label.set_fontsize(9.5)
        axes.set_title(label(panel.title, 34, 3), fontsize=10.5)
        panel.draw(axes)
    return figure


@contextmanager
def house_style() -> Iterator[None]:
    """For the plots that we save: the same whatever the user's settings."""
    with style.context("default"), fonts.no_glyph_warnings():
        yield


def svg(panel: Panel) -> str:
    """The same on every run, and with text left to the browser, which finds its own fonts."""
    buffer = io.StringIO()
    settings = {"svg.fonttype": "none", "svg.hashsalt": "mnpci"}
    with house_style(), mpl.rc_context(settings):
        unsigned = dict.fromkeys(["Date", "Creator", "Format", "Type"])
        _drawn([panel], Figure, 1).savefig(
            buffer, format="svg", bbox_inches="tight", metadata=unsigned
        )
    return buffer.getvalue()[buffer.getvalue().index("<svg") :]
