"""The outcome of a challenge as text and as JSON, or the notice that there has been none."""

from typing import Any

import pandas as pd

from pm_mnpci.challenge.claims import RIVALS, VERDICTS, WINNER, claims_of, kinds_in_words
from pm_mnpci.record.record import Record

HOW = "Run `mnpci challenge RESULT.nc`, or `fit.challenge()`, before you report one."


def verdicts(record: Record) -> pd.DataFrame | None:
    return record.kept.get(VERDICTS)


def rivals(record: Record) -> pd.DataFrame:
    return record.kept[RIVALS].copy()


def unchallenged(record: Record) -> str:
    """Empty if there is nothing to challenge, or it has been."""
    kinds = kinds_in_words(claims_of(record))
    if not kinds or VERDICTS in record.kept:
        return ""
    return (
        f"The {' and '.join(kinds)} are unchallenged. They are estimates "
        f"under this model, and curved utility or people who differ can produce them. {HOW}"
    )


def winner(record: Record) -> str:
    first = record.kept[RIVALS].iloc[0]
    return (
        f"Of {len(record.kept[RIVALS])} models, the winner is {first['model']}: log-likelihood "
        f"{first['log_likelihood']:.1f}, with {first['n_parameters']} parameters."
    )


def heading(name: str, row: "pd.Series[Any]") -> str:
    verdict = "SUPPORTED" if row["supported"] else f"not supported ({row['verdict']})"
    return f"{name} = {row['estimate']:.4g}: {verdict}"


def as_json(record: Record) -> dict[str, Any]:
    """`findings` is keyed by name, and is None until there has been a challenge."""
    if (table := verdicts(record)) is None:
        notice = unchallenged(record)
        status = "unchallenged" if notice else "nothing to challenge"
        return {"status": status, "note": notice, "findings": None}
    rows = table.astype(object).where(table.notna(), None)
    return {
        "status": "challenged",
        "note": winner(record),
        "findings": rows.to_dict("index"),
        "rivals": record.kept[RIVALS].to_dict("records"),
        "winning_model": record.kept[WINNER]["text"].iloc[0],
    }
