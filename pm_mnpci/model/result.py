"""`Result`: what `fit`, `sample` and `load` return."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pm_mnpci.data import ChoiceData
from pm_mnpci.data.weights import PERCENTILES
from pm_mnpci.execution.working import checked_seed, working
from pm_mnpci.model.fit_checks import Checks
from pm_mnpci.model.fit_tables import record_of
from pm_mnpci.model.labelling import relabelled
from pm_mnpci.prediction import (
    forecasts,
    predictive_draws,
    propagation,
    scenarios,
    share_responses,
    simulated_choices,
    willingness_to_pay,
)
from pm_mnpci.prediction.by_segment import by_segment
from pm_mnpci.prediction.changes import as_changes
from pm_mnpci.prediction.importance import BEHIND, importance, of_fit
from pm_mnpci.prediction.known_people import Respondents
from pm_mnpci.prediction.markets import market
from pm_mnpci.prediction.remarks import announce, announced
from pm_mnpci.problem.classes.class_space import space_of
from pm_mnpci.record import inference_data, result_file
from pm_mnpci.record.record import Record
from pm_mnpci.record.safe_writing import PathLike, write_text

if TYPE_CHECKING:
    from pm_mnpci.report.plots import Plots

Names = str | Sequence[str]


class Result(Checks):
    """A fitted model. An optimum and a posterior offer the same tables, predictions and plots.

    Tables give an `estimate`, its `std_error`, and the 95% interval's `lower` and `upper`.
    `print(result)` shows the estimates, with the warnings and what was assumed.

    Wherever a method takes `data`, that is a path, a frame or ChoiceData, laid out like the fitted
    data, which is the default. It needs no choices, and may offer other alternatives if no
    parameter belongs to one. A posterior's shares and scenarios are means over its draws, and its
    other predictions are made at its mean.

    `by` names a column that describes the person or the situation. The table is then made for each
    of its values, which become the first level of the index.

    >>> fit.converged, fit.n_situations
    (True, 210)
    """

    def _repr_html_(self) -> str:
        from pm_mnpci.report.page import fragment

        return fragment(self._record)

    def _segmented(
        self,
        make: Callable[[Record, ChoiceData], pd.DataFrame],
        record: Record,
        data: ChoiceData,
        by: str | None,
        units: bool = False,
    ) -> pd.DataFrame:
        with working():
            return self._labelled(by_segment(record, data, by, make), units, by)

    def with_labels(self, labels: Mapping[str, Any] | PathLike) -> "Result":
        """The same fit with more labels, or other ones: a `[labels]` table, or a file that has one.

        >>> named = fit.with_labels({"invt": {"label": "Travel time", "unit": "min"}})
        >>> "Cut-off b: Travel time (min)" in str(named)
        True
        """
        return Result(*relabelled([self._record], labels))

    def predict(
        self,
        data: Any = None,
        *,
        intervals: bool = False,
        details: bool = False,
        conditional: bool = False,
    ) -> pd.DataFrame:
        """The probability of each available alternative in each situation.

        `intervals` adds `lower` and `upper`. `details` adds the utility, the memberships and, if
        the data has choices, `chosen`. Where people differ, probabilities are means over all
        people, or if `conditional`, those of each fitted respondent given their fitted choices.

        >>> list(fit.predict().columns)
        ['situation', 'alternative', 'probability']
        """
        record, situations = market(self._record, data, "prediction")
        draws = record.draws(propagation.DRAWS) if intervals else None
        with working():
            known = Respondents(record, "a conditional prediction") if conditional else None
            values = record.estimate.values
            table = forecasts.predict(record.layout, values, situations, draws, details, known)
        announce(known.remarks(situations) if known else ())
        return table

    def people(self) -> pd.DataFrame:
        """By respondent, given their choices: the chance of each class, and expected parameters.

        These means are drawn towards the population's, so they differ less than people do.

        >>> list(mixed.people().columns)
        ['beta[time]']
        """
        with working():
            return Respondents(self._record, "a table of people").table()

    def shares(self, data: Any = None, *, by: str | None = None) -> pd.DataFrame:
        """Each alternative's weighted mean probability, beside its `observed` share if known.

        >>> round(float(fit.shares()["estimate"].sum()), 6)
        1.0
        """
        record, situations = market(self._record, data, "shares")
        return announced(self._segmented(forecasts.shares, record, situations, by))

    def importance(self, data: Any = None, *, by: str | None = None) -> pd.DataFrame:
        """How much each attribute or term moves the probabilities, as shares that sum to 1.

        Each in turn is made the same for all alternatives of a situation. So it follows what people
        faced, where a Shapley value follows the span between an attribute's cut-offs.

        >>> round(float(fit.importance()["estimate"].sum()), 6)
        1.0
        """
        with working():
            kept = of_fit(self._record, at_any_cost=True) if data is None and by is None else None
        if kept is not None:
            return self._labelled(kept.drop(columns=BEHIND))
        record, situations = market(self._record, data, "importance")
        return announced(self._segmented(importance, record, situations, by).drop(columns=BEHIND))

    def simulate(self, data: Any = None, *, seed: int = 0) -> ChoiceData:
        """The same situations, with choices drawn at the estimates.

        >>> fit.simulate(seed=1).chosen.shape
        (210,)
        """
        rng = np.random.default_rng([checked_seed(seed), 4])
        record, situations = market(self._record, data, "simulation")
        with working():
            return simulated_choices.simulate(
                record.layout, record.estimate.values, situations, rng
            )

    def effects(self, changes: Names, data: Any = None, *, by: str | None = None) -> pd.DataFrame:
        """The shares before (`base`) and after (`scenario`) some changes, and their `change`.

        A change reads "cost[SM] * 0.9", "cost[SM, CAR] + 5", "cost - 10%", "cost[SM] = 0",
        "seat[SM] = 'soft'" or "without SM". Several apply together. Derived columns follow their
        inputs.

        The table's `attrs` hold `notes`, on the column and unit that were changed, and `warnings`,
        if the scenario leaves the fitted data or passes a given cut-off. Those are also issued.

        >>> bool(fit.effects("invt[train] - 20%").loc["train", "change"] > 0)
        True
        """
        record, situations = market(self._record, data, "a scenario")
        make = partial(scenarios.effects, given=changes, whole=situations)
        return announced(self._segmented(make, record, situations, by))

    def effect_distribution(
        self,
        changes: Names,
        data: Any = None,
        *,
        percentiles: Sequence[float] = PERCENTILES,
        by: str | None = None,
    ) -> pd.DataFrame:
        """Percentiles of the change in probability, over the situations that offer it.

        >>> table = fit.effect_distribution("without air", percentiles=[10, 50, 90])
        >>> table["change"].unstack("alternative").shape
        (3, 4)
        """
        record, situations = market(self._record, data, "a scenario")
        make = partial(
            scenarios.effect_distribution, given=changes, percentiles=percentiles, whole=situations
        )
        return announced(self._segmented(make, record, situations, by))

    def marginal_effects(
        self, columns: Names | None = None, data: Any = None, *, by: str | None = None
    ) -> pd.DataFrame:
        """The change in each `share` per unit added to a `column` `of` one alternative.

        `flat` is the share of situations in which no utility responds, as beyond a cut-off, and
        `undefined` the share in which one jumps. Both count as zero in the estimate.

        `difference` is 1 in the rows of a level, such as "seat=soft", which compare it with the
        reference level, and in those of a yes/no column, which compare yes with no.

        >>> fit.marginal_effects("invt").index[:2].tolist()
        [('invt', 'air', 'air'), ('invt', 'air', 'bus')]
        """
        record, situations = market(self._record, data, "marginal effects")
        make = partial(share_responses.responses, columns=columns, relative=False)
        return announced(self._segmented(make, record, situations, by, units=True))

    def elasticities(
        self, columns: Names | None = None, data: Any = None, *, by: str | None = None
    ) -> pd.DataFrame:
        """Own and cross elasticities of the shares, laid out like `marginal_effects`.

        A level or a yes/no column has no elasticity, so its rows are differences here too.

        >>> fit.elasticities("invt")["estimate"].unstack("share").shape
        (4, 4)
        """
        record, situations = market(self._record, data, "elasticities")
        make = partial(share_responses.responses, columns=columns, relative=True)
        return announced(self._segmented(make, record, situations, by))

    def willingness_to_pay(
        self, cost: str, columns: Names | None = None, data: Any = None, *, by: str | None = None
    ) -> pd.DataFrame:
        """How much more `cost` people accept for one unit less of each column, or for a level.

        A row such as "seat=soft" is for that level in place of the reference, and of "(all)"
        alternatives if they agree. `attrs["meanings"]` says in words what each row pays for.

        `estimate` is the median over the situations where both have a slope. `flat` is the share
        where only cost has one, so that the ratio is zero, and `undefined` the share where cost has
        none. `mean` counts the zeros, and leaves out what is undefined.

        Where people differ, the median is also over people. Further columns give percentiles, and
        each class's median. `mean` is missing where it does not exist, as under a normal cost.

        It warns if utility rises with `cost`, or if that slope cannot be told from zero.

        >>> list(fit.willingness_to_pay(cost="invc").columns)
        ['estimate', 'std_error', 'lower', 'upper', 'mean', 'flat', 'undefined']
        """
        record, situations = market(self._record, data, "willingness to pay")
        make = partial(willingness_to_pay.willingness_to_pay, cost=cost, columns=columns)
        return announced(self._segmented(make, record, situations, by, units=True))

    @property
    def plot(self) -> "Plots":
        """The plots, each a method that returns a matplotlib figure.

        They are `overview`, `importance`, `shapley`, `interactions`, `memberships`, `indifference`,
        `people`, `effects`, `calibration`, `starts` and `diagnostics`.

        >>> fit.plot.memberships().savefig(folder / "memberships.png")
        """
        from pm_mnpci.report.plots import Plots

        return Plots(self._record)

    def report(
        self,
        path: PathLike,
        *,
        title: str = "Choice model report",
        changes: Names = (),
        against: "Result | None" = None,
        cost: str | None = None,
    ) -> None:
        """Write one HTML file that needs no network. `changes` adds a scenario to it.

        `against` adds the table of `check_against`: give an optimum its posterior, or the reverse.
        `cost` names a column, and adds the willingness to pay in it.

        >>> fit.report(folder / "report.html", changes="invt[train] * 0.8", against=posterior)
        """
        from pm_mnpci.report.page import page

        listed = as_changes(changes) if changes else ()
        other = None if against is None else record_of(against)
        worth = None if cost is None else (cost, self.willingness_to_pay(cost))
        with working():
            write_text(path, page(self._record, title, listed, other, worth))
            if listed:
                situations = self._record.own_data("a scenario")
                announce(scenarios.remarks(self._record, situations, listed))

    def predictive(self, *, prior: bool = False, seed: int = 0) -> Any:
        """A new `idata` with `posterior_predictive`, and if asked `prior` and `prior_predictive`.

        >>> posterior.predictive().posterior_predictive["share"].dims
        ('chain', 'draw', 'alternative')
        """
        record, seed = self._record, checked_seed(seed)
        data, draws = record.own_data("predictive draws"), record.estimate.draws
        groups = inference_data.groups(record)
        with working():
            simulated = predictive_draws.predictive_dataset(record.layout, draws, data, seed)
            groups["posterior_predictive"] = simulated.assign_attrs(groups["posterior"].attrs)
            if prior:
                from pm_mnpci.estimation.sampling.prior_draws import prior_groups

                space = space_of(record.layout, record.layout.design(data))
                groups |= prior_groups(
                    space.arranged_as(record.estimate.values), data, draws.shape[1], seed
                )
        return inference_data.container(groups)

    def save(self, path: PathLike, *, data: bool = True) -> None:
        """Write a netCDF file that `load` and ArviZ can open.

        The file holds the survey's choices and every column that the model uses. If they are
        confidential, `data=False` leaves out everything about single situations.

        >>> fit.save(folder / "public.nc", data=False)
        >>> len(mnp.load(folder / "public.nc").predict(data))
        840
        """
        with working():
            of_fit(self._record)  # so that a file without the data has it too
        result_file.save(self._record, path, data)


def load(path: PathLike) -> Result:
    """Read a saved result. It needs neither the data file nor PyMC, and runs no code from the file.

    >>> fit.save(folder / "result.nc")
    >>> mnp.load(folder / "result.nc").summary().equals(fit.summary())
    True
    """
    return Result(result_file.load(path))
