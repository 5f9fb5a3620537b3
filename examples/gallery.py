"""Simulate a commuting survey from known preferences, fit it, and draw what the fit found.

`python examples/gallery.py --out docs/images` redraws the pictures of the documentation.
"""

import argparse
from pathlib import Path

import numpy as np

import pm_mnpci as mnp

FARE, TIME, WALK, WARMTH = "fare ($)", "time (min)", "walk (min)", "cabin (°C)"
CHOQUET = mnp.Choquet(
    {
        FARE: mnp.Decreasing("estimate", by={"b": ["income"]}),
        TIME: mnp.Decreasing("estimate"),
        WALK: mnp.Decreasing("estimate"),
        WARMTH: mnp.Trapezoidal(),
    },
    order=2,
)
TRUTH = {
    "asc[tram]": 0.3,
    "asc[train]": 0.1,
    "scale": 6.0,
    f"shapley[{FARE}]": 0.38,
    f"shapley[{TIME}]": 0.28,
    f"shapley[{WARMTH}]": 0.2,
    f"interaction[{FARE}+{TIME}]": 0.3,
    f"interaction[{FARE}+{WALK}]": 0.0,
    f"interaction[{FARE}+{WARMTH}]": 0.0,
    f"interaction[{TIME}+{WALK}]": -0.15,
    f"interaction[{TIME}+{WARMTH}]": 0.0,
    f"interaction[{WALK}+{WARMTH}]": 0.0,
    f"cutoff[{FARE}:a]": 2.5,
    f"cutoff[{FARE}:b]": 8.0,
    f"cutoff_effect[{FARE}:b:income=low]": -0.6,
    f"cutoff[{TIME}:a]": 20.0,
    f"cutoff[{TIME}:b]": 55.0,
    f"cutoff[{WALK}:a]": 4.0,
    f"cutoff[{WALK}:b]": 14.0,
    **{f"cutoff[{WARMTH}:{p}]": x for p, x in zip("abcd", (14, 19, 23, 28), strict=True)},
}


def survey(situations: int) -> mnp.ChoiceData:
    rng, shape = np.random.default_rng(1), (situations, 3)
    columns = {
        FARE: 12 * rng.beta(2, 2.8, shape),
        TIME: 5 + 75 * rng.beta(2, 2.6, shape),
        WALK: 22 * rng.beta(1.6, 2.4, shape),
        WARMTH: 8 + 26 * rng.beta(2, 2, shape),
        "income": rng.choice(["high", "low"], situations),
    }
    offers = mnp.ChoiceData.from_arrays(["bus", "tram", "train"], columns)
    return mnp.Model(offers, choquet=CHOQUET).simulate(TRUTH, seed=1)


def main(out: Path, quick: bool) -> None:
    out.mkdir(parents=True, exist_ok=True)
    model = mnp.Model(survey(600 if quick else 3000), choquet=CHOQUET)
    result = model.fit(effort=0) if quick else model.sample()
    table = result.summary().loc[list(TRUTH), ["estimate", "lower", "upper"]]
    print(table.assign(truth=list(TRUTH.values())).round(2).to_string(), *result.warnings, sep="\n")
    result.plot.overview().savefig(out / "overview.png", dpi=110)
    result.plot.effects(f"{FARE}[bus] - 25%").savefig(out / "scenario.png", dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/gallery"))
    parser.add_argument("--quick", action="store_true", help="a small sample and a short search")
    main(**vars(parser.parse_args()))
