"""A progress bar on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console


class Progress:
    """Shows one stage at a time. Without a display it does nothing."""

    def __init__(self, display: bars.Progress | None = None) -> None:
        self._display = display
        self._task: bars.TaskID | None = None

    def begin(self, stage: str, total: int | None = None) -> None:
        if self._display is not None:
            if self._task is not None:
                self._display.remove_task(self._task)
            self._task = self._display.add_task(stage, total=total)

    def end(self) -> bool:
        """Make way for another library's bar, and say whether one is wanted."""
        display, self._display = self._display, None
        if display is not None:
            display.stop()
        return display is not None

    def advance(self) -> None:
        if self._display is not None and self._task is not None:
            self._display.advance(self._task)


@contextmanager
def showing_progress(wanted: bool | None) -> Iterator[Progress]:
    """`None` shows the bar on a terminal or in a notebook only."""
    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter if wanted is None else wanted):
        yield Progress()
        return
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        yield Progress(display)
