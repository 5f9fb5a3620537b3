"""A result's tests of itself, each of which fits further models."""

from concurrent.futures import Executor

import pandas as pd

from pm_mnpci.challenge.claims import RIVALS, VERDICTS, WINNER
from pm_mnpci.execution.working import checked_count, checked_effort, checked_seed, working
from pm_mnpci.model.fit_tables import Estimates
from pm_mnpci.record.safe_writing import PathLike, write_text


class Checks(Estimates):
    """The part of `Result` that refits."""

    def cross_validate(
        self,
        folds: int = 5,
        *,
        effort: float | None = None,
        seed: int = 0,
        cores: int | None = None,
        executor: Executor | None = None,
    ) -> pd.DataFrame:
        """The mean log-probability and the hit rate of held-out choices, by fold and for "all".

        Whole respondents are held out, and each fold is fitted from scratch; a posterior's by MAP.

        >>> list(fit.cross_validate(2, effort=0).index)
        ['1', '2', 'all']
        """
        settings = checked_count("folds", folds, 2), checked_effort(effort), checked_seed(seed)

        from pm_mnpci.checking.cross_validation import cross_validate

        with working(cores, None, executor) as runner:
            return cross_validate(self._record, *settings, runner).table()

    def interaction_test(
        self,
        replicates: int = 199,
        *,
        seed: int = 0,
        cores: int | None = None,
        executor: Executor | None = None,
    ) -> pd.Series:
        """Test "no interactions" by a parametric bootstrap of the likelihood ratio.

        Unlike the chi-squared test, it holds on the boundary of the capacity's constraints.

        >>> fit.interaction_test(replicates=1)["p_value"] in (0.5, 1)
        True
        """
        settings = checked_count("replicates", replicates, 1), checked_seed(seed)

        from pm_mnpci.checking.interaction_test import interaction_test

        with working(cores, None, executor) as runner:
            return interaction_test(self._record, *settings, runner)

    def challenge(
        self,
        *,
        seed: int | None = None,
        cores: int | None = None,
        progressbar: bool | None = None,
        executor: Executor | None = None,
    ) -> pd.DataFrame:
        """Whether each interaction and estimated cut-off is `supported`, and the `reason`.

        Each is tried against smooth curves, people who differ, other errors, extreme values and
        other maxima. The `verdict` is "supported", "explained", "too little data" or "outside the
        data". The outcome stays with the result, and is only made anew if a `seed` is given.

        >>> list(fit.challenge().columns[:4])
        ['estimate', 'supported', 'verdict', 'reason']
        """
        kept = self._record.kept
        if seed is not None or VERDICTS not in kept:
            seed = checked_seed(self._record.facts.seed if seed is None else seed)

            from pm_mnpci.challenge.verdicts import challenge

            with working(cores, progressbar, executor) as runner:
                kept.update(challenge(self._record, seed, runner))
        return self._labelled(kept[VERDICTS].copy())

    def rivals(self) -> pd.DataFrame:
        """The models that the challenge fitted, by how far they are `behind` the winner.

        That is in log-likelihood, after a charge of 2 for each parameter.

        >>> list(fit.rivals().columns)
        ['model', 'log_likelihood', 'n_parameters', 'behind']
        """
        self.challenge()
        return self._record.kept[RIVALS].copy()

    def winning_model(self, path: PathLike | None = None) -> str:
        """The model file of the challenge's winner, which is also written to any `path`.

        >>> text = fit.winning_model(folder / "winner.toml")
        >>> mnp.Model.from_file(folder / "winner.toml", data).n_parameters > 0
        True
        """
        self.challenge()
        text = str(self._record.kept[WINNER]["text"].iloc[0])
        if path is not None:
            write_text(path, text)
        return text
