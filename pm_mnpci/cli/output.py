"""The files that `mnpci fit --out` writes."""

import json
from pathlib import Path

from pm_mnpci.model.result import Result


def write_results(result: Result, folder: Path) -> str:
    """Write them, and say what was written."""
    text = json.dumps(result.to_dict(), indent=1, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
    return f"Wrote summary.json to {folder}."
