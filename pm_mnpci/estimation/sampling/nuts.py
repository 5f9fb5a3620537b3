"""The two NUTS implementations, behind one call."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pymc as pm
from numpy import ndarray
from pydantic import Field, PositiveInt

from pm_mnpci.execution.interrupts import finishing
from pm_mnpci.graph import flat_models
from pm_mnpci.graph.log_probability import MODE, Compiled
from pm_mnpci.kernels.blocking import thread_count, using_threads
from pm_mnpci.spec.frozen import Frozen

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
    interruption: str | None = None  # what Ctrl-C left of them, in words
    ends: ndarray | None = None  # each chain's last place, in the sampler's coordinates


# One chain's positions and statistics, each along its draws, under the sampler's own names.
_Chain = dict[str, ndarray]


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
    return _kept(run(build, starts, sampling, seed, progressbar, depth), sampling)


def _kept(chains: list[_Chain], sampling: Sampling) -> Chains:
    """The finished chains. If Ctrl-C left none, the most draws that chains of one length give."""
    drawn = np.array([len(chain[flat_models.POSITION]) for chain in chains], dtype=int)
    lengths = drawn[drawn >= FEWEST_DRAWS]
    if not lengths.size:
        raise KeyboardInterrupt
    length = max(lengths, key=lambda n: (n == sampling.draws, n * (drawn >= n).sum()))
    kept = [chain for chain, count in zip(chains, drawn, strict=True) if count >= length]

    def stacked(name: str) -> ndarray:
        return np.stack([chain[name][:length] for chain in kept])

    statistics = {
        name: stacked(alias)
        for name, aliases in _STATISTICS.items()
        for alias in aliases
        if alias in kept[0]
    }
    statistics["diverging"] = statistics["diverging"] == 1
    return Chains(
        stacked(flat_models.POSITION), statistics, _interruption(len(kept), length, sampling)
    )


def _interruption(chains: int, draws: int, sampling: Sampling) -> str | None:
    if (chains, draws) == (sampling.chains, sampling.draws):
        return None
    kept = (
        f"what had finished: {chains} of {sampling.chains} chains, with all {draws:,} draws"
        if draws == sampling.draws
        else f"the first {draws:,} of {sampling.draws:,} draws, in {chains} of {sampling.chains} "
        "chains, as none had finished"
    )
    return f"Sampling was interrupted before all draws were made. The result keeps {kept}."


class _Interrupted(Exception):
    """Ends PyMC's run, which takes a KeyboardInterrupt to mean only the chain in hand."""


def _pymc(
    build: Callable[[], pm.Model],
    starts: list[ndarray],
    sampling: Sampling,
    seed: int,
    progressbar: bool,
    depth: int,
) -> list[_Chain]:
    # Draws are noted as they come, since after Ctrl-C PyMC cuts finished chains short.
    rows: list[list[dict[str, Any]]] = [[] for _ in starts]
    names = [alias for aliases in _STATISTICS.values() for alias in aliases]

    def note(trace: Any, draw: Any) -> None:
        if sum(len(earlier) < sampling.draws for earlier in rows[: draw.chain]) >= sampling.workers:
            raise _Interrupted  # this chain could only begin because an earlier one was given up
        if not draw.tuning:
            found = draw.stats[0] | {"lp": draw.stats[0]["model_logp"]}
            row = {name: found[name] for name in names if name in found}
            rows[draw.chain].append(
                row | {flat_models.POSITION: draw.point[flat_models.POSITION].copy()}
            )

    # The limit is inherited by forked chains, which would otherwise each use every core.
    with using_threads(max(1, thread_count() // sampling.workers)), _until_interrupted():
        pm.sample(
            model=build(),
            draws=sampling.draws,
            tune=sampling.tune,
            chains=sampling.chains,
            cores=sampling.workers,
            target_accept=sampling.target_accept,
            max_treedepth=depth,
            nuts_sampler="pymc",
            init="adapt_diag",
            initvals=[{flat_models.POSITION: start} for start in starts],
            random_seed=seed,
            progressbar=progressbar,
            compute_convergence_checks=False,
            compile_kwargs={"mode": MODE},
            callback=note,
        )
    return [
        {name: np.array([row[name] for row in chain]) for name in chain[0]}
        for chain in rows
        if chain
    ]


@contextmanager
def _until_interrupted() -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, _Interrupted):
        pass
    except ValueError as error:
        if "Not enough samples" not in str(error):  # PyMC's answer to Ctrl-C during tuning
            raise


def _nutpie(
    build: Callable[[], pm.Model],
    starts: list[ndarray],
    sampling: Sampling,
    seed: int,
    progressbar: bool,
    depth: int,
) -> list[_Chain]:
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
            lambda *seeds: lambda position: {flat_models.POSITION: np.array(position)},
            [np.dtype(float)],
            [starts[0].shape],
            [flat_models.POSITION],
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
    # A blocking call would swallow Ctrl-C, and the run would go on with some seeds missing.
    listing = nutpie.sample(model(note), progress_bar=False, blocking=False, **one_step, **options)
    try:
        listing.wait()
    except KeyboardInterrupt:
        listing.cancel()
        raise
    assigned = dict(zip(sorted(seeds), starts, strict=False))
    running = nutpie.sample(
        model(lambda chain_seed: assigned.get(chain_seed, starts[0])),
        draws=sampling.draws,
        tune=sampling.tune,
        cores=sampling.workers,
        maxdepth=depth,
        target_accept=sampling.target_accept,
        progress_bar=progressbar,
        blocking=False,
        **options,
    )
    try:
        trace = running.wait()
    except KeyboardInterrupt:
        with finishing("Collecting the chains."), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # ArviZ's, on fewer draws than chains
            trace = running.abort()
    return _unpadded(trace)


def _unpadded(trace: Any) -> list[_Chain]:
    """nutpie fills up the chains that Ctrl-C cut short."""
    if "posterior" not in trace or flat_models.POSITION not in trace["posterior"]:
        return []
    arrays = {name: np.asarray(array) for name, array in trace["sample_stats"].data_vars.items()}
    positions = arrays[flat_models.POSITION] = np.asarray(trace["posterior"][flat_models.POSITION])
    drawn = np.isfinite(positions).all(axis=-1).sum(axis=-1)
    return [{name: array[k, :n] for name, array in arrays.items()} for k, n in enumerate(drawn)]
