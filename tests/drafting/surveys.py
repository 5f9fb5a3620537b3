"""Simulates choice experiments, and writes each in one of the shapes that people's files have."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

LAYOUTS = ("long", "long without labels", "wide", "wide marks", "row per respondent", "counts")
LABELS = (
    ("car", "bus", "rail", "air"),
    ("Tide", "Wisk", "Surf", "Solo"),
    ("GAS", "OIL", "WOOD", "SOLAR"),
)
POSITIONS = ("1234", "ABCD", ("alt1", "alt2", "alt3", "alt4"))
# The columns' names: respondent, task, alternative, choice, then price, time, grade and extra.
HABITS = (
    ("id", "task", "alt", "choice", "price", "time", "quality", "wifi"),
    ("RespID", "Set", "Concept", "Chosen", "Cost", "Wait", "Brand", "Organic"),
    ("ID", "QES", "ALT", "RES", "FEE", "DELAY", "TYPE", "GREEN"),
    ("pid", "card", "option", "y", "tc", "tt", "seat", "direct"),
    ("Teilnehmer", "Frage", "Angebot", "Wahl", "Preis", "Dauer", "Sorte", "Bio"),
    ("who", "nr", "which", "took", "outlay", "span", "sort", "bonus"),
)
PATTERNS = ("{x}_{j}", "{j}_{x}", "{x}.{j}", "{j}.{x}", "{x}{j}", "{x} ({j})")
TASK_PATTERNS = ("t{t}_{j}_{x}", "{x}_{j}_{t}", "Q{t}.{x}.{j}", "{j}_{x}_task{t}")


@dataclass
class Survey:
    frame: pd.DataFrame
    shape: dict  # how it was written, for a failure's message
    attributes: list[str]  # the price first
    prices: np.ndarray  # (situations, offers)
    chosen: np.ndarray  # one beyond the offers for the opt-out
    people: int | None  # in a panel


def written_survey(seed: int) -> Survey:
    random = np.random.default_rng(seed)

    def any_of(*options):
        return options[random.integers(len(options))]

    layout = any_of(*LAYOUTS, "long", "wide", "wide")
    labelled = layout != "long without labels" and any_of(True, False)
    offers, opt_out = any_of(2, 3, 4), any_of(True, False, False)
    tasks = any_of(4, 6, 9) if layout == "row per respondent" else any_of(1, 4, 8)
    tasks = 1 if layout == "counts" else tasks
    count = tasks * (any_of(300, 500) // tasks)
    names = list(any_of(*(LABELS if labelled else POSITIONS)))[:offers]
    person, task, alternative, choice, *attributes = any_of(*HABITS)

    size = count, offers
    price = any_of(random.uniform(1, 9, size).round(2), random.choice([2, 4, 6, 9], size))
    time = random.choice([10, 20, 30, 45], size)
    grade, extra = random.integers(3, size=size), random.integers(2, size=size)
    utility = -0.4 * (price - 5) - 0.04 * (time - 25) + np.array([0, 0.7, -0.4])[grade] + extra / 2
    utility += labelled * random.normal(0, 0.4, offers)
    utility = np.column_stack([utility, np.full(count, 0.3 if opt_out else -np.inf)])
    chosen = (utility + random.gumbel(size=utility.shape)).argmax(axis=1)
    grade = any_of(grade + 1, np.array(["plain", "fine", "rough"])[grade])
    cells = dict(zip(attributes, (price, time, grade, extra), strict=True))

    owner = np.arange(count) // tasks
    numbers = owner + 1
    rows = pd.DataFrame(
        {person: any_of(numbers, 1000 + 7 * numbers, [f"R_{x:x}" for x in numbers])}
    )
    rows[task] = (
        np.arange(count) % tasks + 1 if tasks > 1 and any_of(1, 0) else np.arange(count) + 1
    )
    rows["age"] = random.integers(18, 80, count)[owner]
    rows["region"] = random.integers(1, 4, count)[owner]
    shape = {"layout": layout, "names": names, "opt_out": opt_out, "tasks": tasks}
    none = any_of("none", "Neither", "opt out")

    if layout.startswith("long") or layout == "counts":
        filler = any_of("blank", "zero", "no row") if opt_out else "no row"
        filler = "blank" if layout == "counts" and opt_out else filler
        width = offers + (filler != "no row")
        frame = rows.loc[rows.index.repeat(width)].reset_index(drop=True)
        if layout != "long without labels":
            last = offers + 1 if names[0] == "1" else none
            frame[alternative] = np.tile([*names, last][:width], count)
        for name, values in cells.items():
            empty = np.full((count, 1), 0 if filler == "zero" else None)
            frame[name] = np.hstack([values.astype(object), empty])[:, :width].ravel()
        marks = (chosen[:, None] == np.arange(width)).ravel()
        no, yes = any_of((0, 1), (0, 1), (False, True), ("no", "yes"))
        frame[choice] = np.where(marks, yes, no)
        if layout == "counts":  # as if 25 people had agreed
            frame = frame.drop(columns=[person, "age", "region", choice]).assign(n=25 * marks)
        elif layout == "long" and any_of(1, 0, 0):
            frame[choice] = np.repeat(np.array([*names, last])[chosen], width)
        if layout == "long" and any_of(1, 0, 0):
            frame = frame.sample(frac=1, random_state=seed)
        shape["filler"] = filler
    else:
        codes = any_of(
            [*range(1, offers + 2)],
            [*range(offers + 1)],
            [*range(1, offers + 1), any_of(0, 99, -1)],
            [*names, none],
            [*names, none] if labelled else [*(f"Option {x}" for x in "ABCD"[:offers]), none],
            [*random.permutation(offers) + 1, offers + 1] if labelled else [*names, none],
        )
        answers = np.array(codes)[chosen]
        if layout == "row per respondent":
            pattern = any_of(*TASK_PATTERNS)
            columns = dict(rows[::tasks].drop(columns=task).reset_index(drop=True))
            for t in range(tasks):
                columns[f"{choice}{t + 1}"] = answers[t::tasks]
                for x, values in cells.items():
                    for j, name in enumerate(names):
                        columns[pattern.format(t=t + 1, x=x, j=name)] = values[t::tasks, j]
        else:
            pattern = any_of(*PATTERNS)
            columns = dict(rows)
            if layout == "wide marks":
                cells[choice] = (chosen[:, None] == np.arange(offers)).astype(int)
            else:
                columns[choice] = answers
            for x, values in cells.items():
                columns |= {
                    pattern.format(x=x, j=name): values[:, j] for j, name in enumerate(names)
                }
        frame = pd.DataFrame(columns)
        shape |= {"codes": codes, "pattern": pattern}
    shape["columns"] = list(frame.columns[:12])
    return Survey(frame, shape, attributes, price, chosen, count // tasks if tasks > 1 else None)
