"""The two NUTS implementations, behind one call."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pymc as pm
from numpy import ndarray
from pydantic import Field, PositiveInt

from pm_mnpci.graph import models
from pm_mnpci.graph.compiled import MODE, Compiled
from pm_mnpci.kernels.blocks import thread_count, using_threads
from pm_mnpci.spec.base import Frozen

FEWEST_DRAWS = 4
# Each statistic under ArviZ's name, with the names that the samplers give it.
_STATISTICS = {
    "diverging": ("diverging",),
    "energy": ("energy",),
    "lp": ("lp", "logp"),
    "n_steps": ("n_steps",),
    "step_size": ("step_size",),
    "tree_depth": ("tree_depth", "depth"),
    "acceptance_rate": ("acceptance_rate", "mean_tree_accept"),
}


class Sampling(Frozen):
    """PyMC's arguments."""

    draws: Annotated[int, Field(ge=FEWEST_DRAWS)] = 400
    tune: Annotated[int, Field(ge=10)] = 200
    chains: PositiveInt = 4
    cores: PositiveInt | None = None
    # Kinks cost acceptance at any step size, so the usual 0.8 would double the steps.
    target_accept: Annotated[float, Field(gt=0, lt=1)] = 0.7
    nuts_sampler: Literal["nutpie", "pymc"] = "nutpie"

    @property
    def depth(self) -> int:
        """In whitened coordinates, trees need to be deep only if steps are small."""
        return 6 if self.target_accept <= 0.75 else 9

    @property
    def workers(self) -> int:
        return min(self.cores or thread_count(), self.chains)


@dataclass(frozen=True)
class Chains:
    positions: ndarray  # [chain, draw, coordinate]
    statistics: dict[str, ndarray]


def run_chains(
    build: Callable[[], pm.Model],
    starts: list[ndarray],
    sampling: Sampling,
    seed: int,
    progressbar: bool,
    depth: int,
) -> Chains:
    """One chain from each start."""
    run = _nutpie if sampling.nuts_sampler == "nutpie" else _pymc
    trace = run(build, starts, sampling, seed, progressbar, depth)
    found = trace["sample_stats"]
    statistics = {
        name: np.asarray(found[alias])
        for name, aliases in _STATISTICS.items()
        for alias in aliases
        if alias in found
    }
    positions = np.asarray(trace["posterior"][models.POSITION])
    # After Ctrl-C the samplers return what they have, with shorter chains padded.
    drawn = np.isfinite(positions).all(axis=-1).sum(axis=-1)
    begun = drawn >= FEWEST_DRAWS
    if not begun.any():
        raise KeyboardInterrupt
    kept = np.s_[begun, : drawn[begun].min()]
    statistics["diverging"] = statistics["diverging"] == 1
    return Chains(positions[kept], {name: values[kept] for name, values in statistics.items()})


def _pymc(
    build: Callable[[], pm.Model],
    starts: list[ndarray],
    sampling: Sampling,
    seed: int,
    progressbar: bool,
    depth: int,
) -> Any:
    # The limit is inherited by forked chains, which would otherwise each use every core.
    with using_threads(max(1, thread_count() // sampling.workers)):
        return pm.sample(
            model=build(),
            draws=sampling.draws,
            tune=sampling.tune,
            chains=sampling.chains,
            cores=sampling.workers,
            target_accept=sampling.target_accept,
            max_treedepth=depth,
            nuts_sampler="pymc",
            init="adapt_diag",
            initvals=[{models.POSITION: start} for start in starts],
            random_seed=seed,
            progressbar=progressbar,
            compute_convergence_checks=False,
            compile_kwargs={"mode": MODE},
        )


def _nutpie(
    build: Callable[[], pm.Model],
    starts: list[ndarray],
    sampling: Sampling,
    seed: int,
    progressbar: bool,
    depth: int,
) -> Any:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    compiled, threads = Compiled(build), max(1, thread_count() // sampling.workers)

    def log_probability(position: ndarray) -> tuple[float, ndarray]:
        with using_threads(threads):
            return compiled(position)

    def model(start: Callable[[int], ndarray]) -> Any:
        return from_pyfunc(
            len(starts[0]),
            lambda: log_probability,
            lambda *seeds: lambda position: {models.POSITION: np.array(position)},
            [np.dtype(float)],
            [starts[0].shape],
            [models.POSITION],
            make_initial_point_fn=start,
        )

    options = {"chains": sampling.chains, "seed": seed, "save_warmup": False}
    # nutpie asks for a start by a chain's seed, not by its number. A run of one step lists those
    # seeds, so that each chain gets its own start whatever the order in which threads arrive.
    seeds, lock = [], threading.Lock()

    def note(chain_seed: int) -> ndarray:
        with lock:
            seeds.append(chain_seed)
        return starts[0]

    one_step = {"draws": 1, "tune": 1, "cores": 1, "maxdepth": 1, "return_raw_trace": True}
    nutpie.sample(model(note), progress_bar=False, **one_step, **options)
    assigned = dict(zip(sorted(seeds), starts, strict=False))
    return nutpie.sample(
        model(lambda chain_seed: assigned.get(chain_seed, starts[0])),
        draws=sampling.draws,
        tune=sampling.tune,
        cores=sampling.workers,
        maxdepth=depth,
        target_accept=sampling.target_accept,
        progress_bar=progressbar,
        **options,
    )
