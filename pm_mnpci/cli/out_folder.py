"""The folder that `mnpci fit --out` writes. Its files never come from two fits."""

import json
import os
import shutil
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from pm_mnpci.errors import InputError
from pm_mnpci.record import temporary_files
from pm_mnpci.record.safe_writing import (
    WriteError,
    check_writable,
    drafting,
    make_folder,
    real_path,
    write_text,
    writing,
)

if TYPE_CHECKING:
    from pm_mnpci.model.result import Result

RESULT, SUMMARY, REPORT = FILES = "result.nc", "summary.json", "report.html"
# It is there while the files change places, and so it stays if the process is killed then.
_UNFINISHED = ".mnpci-unfinished"


def prepare_results(folder: Path) -> None:
    make_folder(folder)
    for name in FILES:
        check_writable(folder / name)


def write_results(
    result: "Result", folder: Path, with_data: bool = True, same_fit: bool = False
) -> str:
    """Write them, and say what was written. A failed fit replaces no other, only the `same_fit`."""
    make_folder(folder)
    earlier = any(os.path.exists(folder / name) for name in FILES)  # noqa: PTH110 (never raises)
    with ExitStack() as stack:
        ready = {name: stack.enter_context(drafting(folder / name)) for name in FILES}
        with writing(folder / RESULT):
            result.save(ready[RESULT], data=with_data)
        with writing(folder / SUMMARY):
            text = json.dumps(result.to_dict(), indent=1, allow_nan=False)
            write_text(ready[SUMMARY], text + "\n")
        if failure := _failure_to_report(result, ready[REPORT], folder):
            del ready[REPORT]
        home = folder
        if earlier and (not (result.converged or same_fit) or isinstance(failure, WriteError)):
            home = _new_folder(folder, "no-report" if result.converged else "not-converged")
        _put_in_place(ready, home)
    *first, last = ready
    said = f"Wrote {', '.join(first)} and {last} to {home}."
    if home != folder:
        why = "" if result.converged else "This fit did not converge. "
        said = f"{why}The earlier result in {folder} is unchanged. {said}"
    if failure:
        raise InputError(f"{failure} {said} `mnpci report` makes the report from them.")
    held = (
        "result.nc holds the choices and the model's columns; --no-save-data omits them."
        if with_data
        else "result.nc holds none of the survey's rows."
    )
    return f"{said}\n{held}"


def _failure_to_report(result: "Result", draft: Path, folder: Path) -> InputError | None:
    """Whatever stops the report, the fit is still to be saved."""
    try:
        with writing(folder / REPORT):
            result.report(draft)
    except WriteError as error:
        return error
    except (Exception, KeyboardInterrupt) as error:
        return InputError(f"The report could not be made ({repr(error)[:200]}).")
    return None


def _new_folder(parent: Path, name: str) -> Path:
    with writing(parent / name):
        for number in count(1):
            folder = parent / (name if number == 1 else f"{name}-{number}")
            with suppress(FileExistsError):
                folder.mkdir()
                break
    return folder


def _put_in_place(ready: dict[str, Path], folder: Path) -> None:
    """The earlier summary and report go before result.nc is replaced, and the new ones after."""
    targets = {name: real_path(folder / name) for name in FILES}
    aside = {
        targets[name]: temporary_files.new_name(targets[name].parent) for name in (SUMMARY, REPORT)
    }
    with writing(f"to the folder {folder}"):
        marked = (mark := folder / _UNFINISHED).exists()
        mark.touch()
        try:
            for target, place in aside.items():
                with suppress(FileNotFoundError):
                    target.replace(place)
            for name, draft in ready.items():
                _move(draft, targets[name])
        finally:
            undone = ready[RESULT].exists()  # as when Windows will not replace an open file
            for target, place in aside.items():
                if undone and place.exists():
                    place.replace(target)
                place.unlink(missing_ok=True)
            if undone and not marked:
                mark.unlink(missing_ok=True)
        mark.unlink(missing_ok=True)


def _move(draft: Path, target: Path) -> None:
    if draft.parent == target.parent:
        draft.replace(target)
    else:  # into a new folder, perhaps from behind a link to another disk
        shutil.move(draft, target)


def remark_on(file: Path) -> str | None:
    """What a killed fit left undone beside this result."""
    folder = file.parent
    if file.name != RESULT or not (folder / _UNFINISHED).exists():
        return None
    if missing := [name for name in FILES if not (folder / name).exists()]:
        return (
            f"a fit was stopped while it wrote to {folder}, which lacks {' and '.join(missing)}. "
            "result.nc is whole, but may be the earlier fit's. Fit again for a full set."
        )
    return None
