"""What `mnpci effects` prints. Each function returns the table that --out gets."""

import pandas as pd

from pm_mnpci.data import ChoiceData
from pm_mnpci.model.result import Result
from pm_mnpci.prediction.changes import as_changes, in_words
from pm_mnpci.prediction.share_responses import DIFFERENCE_KEY
from pm_mnpci.report import worth_table
from pm_mnpci.report.text import IMPORTANCE, paragraph, table_text


def scenario(
    result: Result, change: list[str], data: ChoiceData | None, by: str | None
) -> pd.DataFrame:
    record, table = result._record, result.effects(change, data, by=by)
    words = in_words(data or record.own_data("a scenario"), as_changes(change), record.label)
    shown = table[["base", "scenario", "change", "std_error", "lower", "upper"]]
    print(table_text(shown, f"Shares under {words}, with the change's 95% interval"))
    percentiles = result.effect_distribution(change, data, by=by)
    spread = percentiles["change"].unstack("alternative")
    spread = spread.reindex(percentiles.index.droplevel("alternative").unique())
    spread = spread[table.index.unique("alternative")]
    spread.attrs = percentiles.attrs
    print("\n" + table_text(spread, "Change in probability over the sample"))
    return table


def importance(result: Result, data: ChoiceData | None, by: str | None) -> pd.DataFrame:
    table = result.importance(data, by=by)
    print(table_text(table, IMPORTANCE))
    return table


def worth(result: Result, cost: str, data: ChoiceData | None, by: str | None) -> pd.DataFrame:
    record, table = result._record, result.willingness_to_pay(cost, data=data, by=by)
    print(table_text(worth_table.once_each(table), worth_table.title(record, cost)))
    print("\n" + paragraph(worth_table.key(record, cost, table)))
    return worth_table.with_meanings(table)


def slopes(result: Result, marginal: bool, data: ChoiceData | None, by: str | None) -> pd.DataFrame:
    table = (result.marginal_effects if marginal else result.elasticities)(data=data, by=by)
    title = f"{'Marginal effects' if marginal else 'Elasticities'}, with 95% intervals"
    key = "flat: share of situations where no utility responds. undefined: where one jumps."
    shown = table.drop(columns="difference")
    if table["difference"].any():
        slope = "slope" if marginal else "elasticity"
        shown["measure"] = table["difference"].map({0: slope, 1: "difference"})
        key += f" {DIFFERENCE_KEY}"
    print(f"{table_text(shown, title)}\n\n{paragraph(key)}")
    return table
