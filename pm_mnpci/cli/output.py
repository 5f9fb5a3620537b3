"""The files that `mnpci fit --out` writes."""

import json
from pathlib import Path

from pm_mnpci.model.result import Result
from pm_mnpci.results.files import write_text


def write_results(result: Result, folder: Path, with_data: bool = True) -> str:
    """Write them, and say what was written."""
    result.save(folder / "result.nc", data=with_data)
    text = json.dumps(result.to_dict(), indent=1, allow_nan=False)
    write_text(folder / "summary.json", text + "\n")
    result.report(folder / "report.html")
    held = (
        "result.nc holds the choices and the model's columns; --no-save-data omits them."
        if with_data
        else "result.nc holds none of the survey's rows."
    )
    return f"Wrote result.nc, summary.json and report.html to {folder}.\n{held}"
