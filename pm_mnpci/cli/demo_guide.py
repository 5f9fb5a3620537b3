"""The demo's guide to its own output."""

from pm_mnpci.model.result import Result
from pm_mnpci.problem.quantities import label_of
from pm_mnpci.results.text import paragraph


def how_to_read(weighted_sum: Result, choquet: Result) -> str:
    shapley, pairs = choquet.shapley()["estimate"], choquet.interactions()
    top, cutoffs = label_of(shapley.idxmax()), choquet.cutoffs()["estimate"]
    pair = pairs.loc[pairs["estimate"].abs().idxmax()]
    support = "the data do not determine it"
    if pair[["lower", "upper"]].notna().all():
        clear = pair["lower"] > 0 or pair["upper"] < 0
        support = f"its interval {'excludes' if clear else 'includes'} zero"
    points = [
        "ttme is the wait at the terminal and invt the time in the vehicle, in minutes; invc is "
        "the cost in dollars.",
        f"Fit: the log-likelihood goes from {weighted_sum.log_likelihood:.1f} to "
        f"{choquet.log_likelihood:.1f}. AIC charges for the extra parameters, and lower is better: "
        f"{weighted_sum.aic:.1f} for the weighted sum, {choquet.aic:.1f} for the Choquet model.",
        f"Shapley values share importance among the attributes, and sum to 1. {top} has the "
        f"largest estimate, {shapley.max():.2f}.",
        "A positive interaction means that both attributes must be good; a negative one, that "
        f"either will do. The largest here is {label_of(pair.name)}, at {pair['estimate']:.2f}, "
        f"and {support}.",
        f"Cut-offs bound the stretch in which people trade off. {top} counts only between "
        f"{cutoffs[f'cutoff[{top}:a]']:.0f} and {cutoffs[f'cutoff[{top}:b]']:.0f}: less is no "
        "better, and more no worse.",
        "Read the warnings before the tables. 210 choices are few for this model.",
        "For your own survey: `mnpci init DATA > model.toml`, then "
        "`mnpci fit model.toml --out out`.",
    ]
    return "\n".join(paragraph(point, "- ") for point in points)
