"""A result's figures and tables of estimates."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from pm_mnpci.errors import InputError
from pm_mnpci.record import inference_data
from pm_mnpci.record.record import Record
from pm_mnpci.report import estimate_tables, people_tables, text
from pm_mnpci.report.labelled_tables import labelled


class Estimates:
    """The part of `Result` that states the fit itself."""

    def __init__(self, record: Record) -> None:
        self._record = record

    def __repr__(self) -> str:
        return text.describe(self._record)

    def _labelled(
        self, table: pd.DataFrame, units: bool = False, by: str | None = None
    ) -> pd.DataFrame:
        return labelled(table, self._record.label, units, by)

    @property
    def method(self) -> str:
        """One of "mle", "map" and "nuts".

        >>> fit.method, posterior.method
        ('mle', 'nuts')
        """
        return self._record.facts.method

    @property
    def converged(self) -> bool:
        """Our own verdict on the maximum, or on the chains.

        >>> fit.converged
        True
        """
        return self._record.facts.converged

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the result, each with its remedy.

        >>> any("too narrow" in warning for warning in fit.warnings)
        True
        """
        return self._record.facts.warnings

    @property
    def log_likelihood(self) -> float:
        """At the estimates, evaluated with many integration points.

        >>> -250 < fit.log_likelihood < 0
        True
        """
        value = self._record.facts.log_likelihood
        return float("nan") if value is None else value

    @property
    def n_situations(self) -> int:
        """The number of choice situations.

        >>> fit.n_situations
        210
        """
        return self._record.facts.n_situations

    @property
    def n_parameters(self) -> int:
        """The number of free parameters.

        >>> fit.n_parameters
        8
        """
        return self._record.facts.n_parameters

    @property
    def aic(self) -> float | None:
        """Akaike's criterion; None for a posterior.

        >>> fit.aic == 2 * fit.n_parameters - 2 * fit.log_likelihood
        True
        """
        return self._record.criteria["aic"]

    @property
    def bic(self) -> float | None:
        """Schwarz's criterion, counting choices among two or more; None for a posterior.

        >>> fit.bic > fit.aic
        True
        """
        return self._record.criteria["bic"]

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ. For an optimum, `posterior` holds its sampling draws, and says so.

        >>> posterior.idata.posterior["shapley"].dims
        ('chain', 'draw', 'attribute')
        """
        return inference_data.container(inference_data.groups(self._record))

    def summary(self) -> pd.DataFrame:
        """Every reported quantity.

        >>> list(fit.summary().columns)
        ['estimate', 'std_error', 'lower', 'upper', 'status']
        """
        return self._labelled(self._record.estimate.table.copy())

    def shapley(self) -> pd.DataFrame:
        """Each attribute's share of the way from membership 0 to 1. See also `importance`.

        >>> round(float(fit.shapley()["estimate"].sum()), 6)
        1.0
        """
        return estimate_tables.of_kinds(self._record, "shapley")

    def interactions(self) -> pd.DataFrame:
        """Each pair's index: positive for complements, negative for substitutes.

        >>> list(fit.interactions().index)
        ['interaction[invc+invt]']
        """
        return estimate_tables.of_kinds(self._record, "interaction")

    def cutoffs(self) -> pd.DataFrame:
        """The points, at covariates of zero, and the covariates' effects on them.

        >>> list(fit.cutoffs().index[:2])
        ['cutoff[invc:a]', 'cutoff[invc:b]']
        """
        return estimate_tables.of_kinds(self._record, "cutoff", "cutoff_effect")

    def curves(self) -> pd.DataFrame:
        """Learned directions, powers, and the memberships of levels and at knots.

        >>> bent = mnp.Choquet({"invt": mnp.Decreasing("none", curve="power")})
        >>> list(mnp.Model(data, choquet=bent).fit().curves().index)
        ['curve[invt]']
        """
        return estimate_tables.of_kinds(self._record, "direction", "curve", "membership")

    def between_people(self) -> pd.DataFrame:
        """Percentiles of each random parameter over people, and the share `above zero`.

        A cut-off is in its attribute's units, at covariates of zero.

        >>> list(mixed.between_people().columns)
        ['5%', '25%', '50%', '75%', '95%', 'above zero']
        """
        return self._labelled(people_tables.between_people(self._record))

    def classes(self) -> pd.DataFrame:
        """What each latent class has of its own, side by side.

        >>> list(segmented.classes().columns[:4])
        ['estimate@1', 'lower@1', 'upper@1', 'estimate@2']
        """
        if self._record.layout.shares is None:
            raise InputError("This model has no latent classes. Add [classes], with a `count`.")
        return self._labelled(people_tables.side_by_side(self.summary(), len(self._record.classes)))

    def cutoff_distribution(
        self, percentiles: Sequence[float] = estimate_tables.PERCENTILES
    ) -> pd.DataFrame:
        """Each cut-off over the sample, by alternative and percentile.

        >>> fit.cutoff_distribution([10, 90]).index[0]
        ('invc', 'a', 'air')
        """
        return self._labelled(estimate_tables.cutoff_distribution(self._record, percentiles))

    def starts(self) -> pd.DataFrame:
        """Where each start of the search ended, on the search's few integration points.

        >>> bool(fit.starts()["reached_best"].any())
        True
        """
        return self._record.estimate.starts.copy()

    def check_against(self, other: "Estimates") -> pd.DataFrame:
        """An optimum's intervals beside a posterior's, marked where they `disagree`.

        >>> list(fit.check_against(posterior).columns[:4])
        ['mle_estimate', 'mle_lower', 'mle_upper', 'posterior_estimate']
        """
        return self._labelled(estimate_tables.beside_posterior(self._record, record_of(other)))

    def to_dict(self) -> dict[str, Any]:
        """The content of `summary.json`.

        >>> fit.to_dict()["method"]
        'mle'
        """
        return estimate_tables.summary_json(self._record)


def record_of(other: object) -> Record:
    if not isinstance(other, Estimates):
        raise InputError(f"Found a {type(other).__name__}. Give the other result.")
    return other._record
