"""The GHK simulator with its reverse-mode gradient, on standardised limits (see `exact`)."""

from numpy import ndarray

from pm_mnpci.kernels.compiling import inline, step
from pm_mnpci.kernels.lanes import add, by_precision, floor, larger, load, magnitude, smaller, store
from pm_mnpci.kernels.special import DENSITY_AT_ZERO, Number, cdf_and_density, exp, log, quantile

# A probability below this is computed again by `tail.integrate`.
SMALLEST = 1e-11
# A product this small counts for nothing beside SMALLEST, and its square is still a normal number.
_negligible = by_precision(1e-18, 1e-28)
_edge = by_precision(1e-7, 1e-14)
# Layers of the workspace, each of one row per dimension. Two triangles follow them.
_LIMIT, _SHIFT, _HAZARD, _DRAW, _PUSH, _D_DRAW, _D_LIMIT, _SUM, LAYERS = range(9)


@inline
def uniform(moved: Number, folded: bool) -> Number:
    """A shifted point, wrapped into the open unit interval; `folded` adds the tent transform."""
    wrapped = moved - floor(moved)
    u = magnitude(2.0 * wrapped - 1.0) if folded else wrapped
    return smaller(1.0 - _edge(u), larger(_edge(u), u))


@step
def integrate(
    size: int,
    limit: ndarray,
    slope: ndarray,
    shifts: ndarray,
    points: ndarray,
    folded: bool,
    differentiate: bool,
    log_p: ndarray,
    d_limit: ndarray,
    d_slope: ndarray,
    work: ndarray,
) -> None:
    """Integrate in the precision of `work`, which has `LAYERS + 2 * size` layers."""
    slopes, d_slopes = LAYERS, LAYERS + size
    for k in range(size):
        store(load(limit, k), work, _LIMIT, k)
        store(load(shifts, k), work, _SHIFT, k)
        store(0.0, work, _D_LIMIT, k)
        store(0.0, work, _SUM, k)
        for m in range(k):
            store(load(slope, k, m), work, slopes + k, m)
            store(0.0, work, d_slopes + k, m)
    first_p, first_bell = cdf_and_density(load(work, _LIMIT, 0))
    store(first_bell / first_p, work, _HAZARD, 0)
    tiny = _negligible(first_p)

    for r in range(points.shape[0]):
        product, p, bell = first_p, first_p, first_bell
        for k in range(1, size):
            u = uniform(load(work, _SHIFT, k - 1) + points[r, k - 1], folded)
            store(u * bell * (1 / DENSITY_AT_ZERO), work, _PUSH, k - 1)
            draw = quantile(larger(tiny, u * p))
            store(draw, work, _DRAW, k - 1)
            bound = load(work, _LIMIT, k)
            for m in range(k):
                bound -= load(work, slopes + k, m) * load(work, _DRAW, m)
            p, bell = cdf_and_density(bound)
            store(bell / p, work, _HAZARD, k)
            product = larger(tiny, product * larger(tiny, p))
        add(product, work, _SUM, 0)
        if differentiate:
            for k in range(size - 1):
                draw = load(work, _DRAW, k)
                store(load(work, _PUSH, k) * exp(0.5 * draw * draw), work, _PUSH, k)
                store(0.0, work, _D_DRAW, k)
            for k in range(size - 1, -1, -1):
                d_bound = product * load(work, _HAZARD, k)
                if k < size - 1:
                    d_bound -= load(work, _D_DRAW, k) * load(work, _PUSH, k)
                add(d_bound, work, _D_LIMIT, k)
                for m in range(k):
                    add(d_bound * load(work, _DRAW, m), work, d_slopes + k, m)
                    add(d_bound * load(work, slopes + k, m), work, _D_DRAW, m)

    summed = load(work, _SUM, 0)
    store(summed, log_p, 0)
    store(log(load(log_p, 0) / points.shape[0]), log_p, 0)
    inverse = 1.0 / summed
    for k in range(size):
        store(load(work, _D_LIMIT, k) * inverse, d_limit, k)
        for m in range(k):
            store(0.0 - load(work, d_slopes + k, m) * inverse, d_slope, k, m)
