"""Whatever a survey's shape, its draft is right or there is none."""

import numpy as np
import pytest

from pm_mnpci.drafting import draft_model
from pm_mnpci.errors import InputError
from tests.drafting.reading import read, terms
from tests.drafting.surveys import written_survey


def stories(prices, paid):
    """Each situation's prices and the price paid, in an order that no layout changes."""
    return sorted(zip(map(tuple, np.sort(prices).tolist()), paid.tolist(), strict=True))


def misreading(survey, text):
    """What the draft got wrong, if anything."""
    model, data = read(text)
    if terms(model) != set(survey.attributes):
        return f"its terms are {terms(model)}"
    offers = [j for j, name in enumerate(data.alternatives) if name != model["data"].get("opt_out")]
    if (data.n_situations, len(offers)) != survey.prices.shape or not data.available.all():
        return f"it has {data.n_situations} situations of {data.alternatives}"
    prices, rows = data.numeric(survey.attributes[0], offers), np.arange(data.n_situations)
    paid = np.where(np.isin(data.chosen, offers), prices[rows, data.chosen], 0)
    truth = np.pad(survey.prices, ((0, 0), (0, 1)))[rows, survey.chosen]
    if stories(prices[:, offers], paid) != stories(survey.prices, truth):
        return "it has other choices"
    people = data.n_situations if data.respondents is None else len(set(data.respondents))
    if people != (survey.people or data.n_situations):
        return f"it has {people} respondents"
    if ("random" in model) != bool(survey.people):
        return "random tastes belong to panels"
    return None


@pytest.mark.parametrize(
    "seeds", [range(20), pytest.param(range(20, 220), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_a_draft_is_right_or_refuses(seeds, tmp_path):
    wrong, refused = {}, []
    for seed in seeds:
        survey = written_survey(seed)
        survey.frame.to_csv(path := tmp_path / "survey.csv", index=False)
        try:
            text = draft_model(path)
        except InputError:
            refused.append(seed)
            continue
        if fault := misreading(survey, text):
            wrong[seed] = fault, survey.shape
    assert not wrong
    assert len(refused) <= len(seeds) / 10
