"""Lists the ways in which a table could be read, and takes one only if it is clearly the best.

Names say which column is the response. The likelihood of a quick logit then compares the layouts
and codes that could go with it.
"""

from collections.abc import Sequence
from operator import eq

from pm_mnpci.drafting.column_roles import Discrete, choice_hint, discrete_columns
from pm_mnpci.drafting.layouts.conjoint_export import conjoint_rivals
from pm_mnpci.drafting.layouts.guessed_keys import Layout, Rival, data_lines
from pm_mnpci.drafting.layouts.long import long_rivals, refuse_bare_blocks
from pm_mnpci.drafting.layouts.patterns import Naming, namings_from_columns
from pm_mnpci.drafting.layouts.person_level import person_rival
from pm_mnpci.drafting.layouts.respondent import guess_respondent
from pm_mnpci.drafting.layouts.tasks_in_a_row import task_rivals
from pm_mnpci.drafting.layouts.wide import coded_rivals
from pm_mnpci.drafting.layouts.wide_marks import marked_rivals
from pm_mnpci.errors import InputError, listing
from pm_mnpci.tables.names import fold
from pm_mnpci.tables.table import Table

_CLEAR_LEAD = 4.0  # in log-likelihood: odds of 55 to 1
# Of the gain over constants: in a large sample, what the quick logit lacks outweighs chance.
_CLEAR_SHARE = 0.03
# An alternative without columns may have attributes that the logit lacks, which misleads it.
_WITH_BARE = 8
_MOST_CHOICES = 40
_MOST_SHOWN = 6


class UndecidedError(InputError):
    """The table holds choices, but no reading of them is sure."""


def guess_layout(table: Table, choice: str | None = None, reading: int | None = None) -> Layout:
    """`choice` names the response, and `reading` picks from the list that a refusal gave."""
    columns = discrete_columns(table) if table.n_rows else []
    close = _close(_rivals(table, columns, choice)) if table.n_rows else []
    if not close:
        first = "Name the choice column with --choice, rename" if choice is None else "Rename"
        raise InputError(
            f"Cannot tell how {table.origin} is laid out. Its columns are {listing(table.names)}. "
            "Long data needs a column that numbers the situations, and one chosen row in each. "
            "Wide data needs a choice column, and columns named by alternative, such as cost_bus "
            f"and cost_car. {first} the columns, or write the [data] table yourself.{table.advice}"
        )
    if reading is None and (len(close) > 1 or close[0].doubt):
        raise UndecidedError(_undecided(table, close))
    if not 1 <= (reading := 1 if reading is None else reading) <= len(close):
        raise InputError(f"There is no reading {reading}. Give --reading from 1 to {len(close)}.")
    taken = close[reading - 1]
    if len(close) > 1:
        for key in set(taken.layout.keys) & {"choice", "alternatives"}:
            taken.layout.reasons[key] = f"reading {reading} of {len(close)}, as you asked"
    guess_respondent(taken.layout, columns, taken.situations)
    return taken.layout


def _rivals(table: Table, columns: list[Discrete], choice: str | None) -> list[Rival]:
    if exports := conjoint_rivals(table, columns, choice):
        return exports
    choices = [x for x in columns if choice is None or fold(x.name) == fold(choice)]
    choices.sort(key=lambda x: (-choice_hint(x.name), not x.values.is_text, not x.labels))
    choices = choices[:_MOST_CHOICES]
    long = long_rivals(table, columns, choices)
    namings = namings_from_columns([name for name in table.names if table.is_unique(name)])
    named = [x for x in long if "choice" in x.layout.keys and (x.standing > 0 or choice)]
    # One chosen row in each of many groups does not happen by chance.
    if named and (
        any(x.evidence.is_clear for x in named) or not any(x.is_familiar for x in namings)
    ):
        return long
    labels = {rival.layout.keys.get("alternative") for rival in long if rival.evidence.is_clear}
    choices = [column for column in choices if column.name not in labels]
    wide = _wide_rivals(table, columns, choices, namings, choice)
    if choice and not wide and not table.has(choice):
        raise InputError("--choice: " + table.not_found(choice, table.names))
    rivals = [x for x in (*long, *wide) if choice or x.standing > 0 or x.evidence.is_clear] or long
    if not long and not any(rival.evidence.is_clear for rival in rivals):
        refuse_bare_blocks(table, choices)
    if not long and all(rival.doubt or rival.standing <= 0 for rival in rivals):
        answers = [column for column in choices if choice or choice_hint(column.name) > 0]
        rivals += filter(None, (person_rival(table, column, namings) for column in answers))
    return rivals


def _wide_rivals(
    table: Table,
    columns: list[Discrete],
    choices: list[Discrete],
    namings: list[Naming],
    choice: str | None,
) -> list[Rival]:
    rivals = task_rivals(table, columns, choice)
    if any(rival.evidence.is_clear and rival.standing > 0 for rival in rivals):
        return rivals
    rivals += marked_rivals(table, namings, choice)
    for column in choices:
        # A table has many coded traits, which need no trial once a named column has passed.
        passed = [rival.standing for rival in rivals if rival.evidence.is_clear]
        if column.values.is_text or choice_hint(column.name) >= min(max(passed, default=-1), 1):
            rivals += coded_rivals(table, column, namings)
    # Such a response is one task among several, or it only repeats another response.
    covered = {x for rival in rivals for x in rival.layout.answers if x != rival.response}
    return [rival for rival in rivals if rival.response not in covered]


def _close(rivals: Sequence[Rival]) -> list[Rival]:
    """The best reading, and all that cannot be ruled out."""
    if not rivals:
        return []
    standing = max(rival.standing for rival in rivals)
    leaders = [rival for rival in rivals if rival.standing == standing]
    if not any(rival.evidence.is_clear for rival in leaders):
        # The name may mislead, if another column is what the attributes explain.
        leaders += [x for x in rivals if 0 <= x.standing < standing and x.evidence.is_clear]
    leaders.sort(key=lambda rival: -rival.score)
    close = []
    for rival in leaders:
        best = next(other for other in leaders if other.response == rival.response)
        # Two responses are different data, so the better fit need not be the choice.
        is_open = rival.evidence.is_clear or not leaders[0].evidence.is_clear
        share = _CLEAR_SHARE * (_WITH_BARE if best.evidence.has_bare and not best.prior else 1)
        lead = max(_CLEAR_LEAD, share * best.evidence.gain)
        if best.score - rival.score < lead and (is_open or rival.standing == standing > 0):
            close.append(rival)
    if all(rival.doubt for rival in close):
        close += [x for x in leaders if x not in close and "columns" not in x.layout.keys]
    if len(close) > 1:  # the analyst's codebook most likely holds one of the customary readings
        first = close[0]
        close += [x for x in leaders if x.prior and x not in close and _same_columns(x, first)]
    return sorted(close, key=lambda rival: -rival.prior)[:_MOST_SHOWN]


def _same_columns(one: Rival, other: Rival) -> bool:
    names = (set(rival.layout.keys.get("alternatives", ())) for rival in (one, other))
    return one.response == other.response and eq(*names)


def _undecided(table: Table, close: list[Rival]) -> str:
    several = len(close) > 1
    cause = "The choices do not decide between these" if several else "The one reading is doubtful"
    lines = [f"Cannot tell how to read {table.origin}. {cause}:"]
    for number, rival in enumerate(close, start=1):
        doubt = f", but {rival.doubt}" if rival.doubt else ""
        lines += ["", f"Reading {number} is {rival.layout.form}{doubt}:"]
        lines += [f"  {line}" for line in data_lines(rival.layout)]
    which = "N for the right one" if several else "1 if it is right"
    remedy = f"Check your codebook, and run `mnpci init` again with --reading {which}."
    return "\n".join([*lines, "", remedy])
