"""The paper's section 4, with its Tables 3 to 9, told on the public Swissmetro survey.

The paper's New York data is not public. models/README.md says where to get swissmetro.dat.
"""

import argparse
from pathlib import Path

import pandas as pd

import pm_mnpci as mnp

MODELS = Path(__file__).resolve().parents[1] / "models"
CHOQUET = ["CI-NAC", "CI-CAC", "CI-GAC", "CI-AGAC", "ACI-AGAC"]
FILES = {name: name.lower().replace("-", "_") for name in CHOQUET} | {
    "MNP-WS": "weighted_sum",
    "MNP-WS with interactions": "weighted_sum_interactions",
}
FASTER_TRAINS = "TT[TRAIN, SM] - 10%"


def with_errors(fit: mnp.Result, *kinds: str) -> pd.Series:
    """Estimates with their standard errors in brackets."""
    table = fit.summary()
    table = table[table.index.str.startswith(kinds)]
    errors = (
        table["std_error"].map("{:.3f}".format).mask(table["std_error"].isna(), table["status"])
    )
    return table["estimate"].map("{:.3f}".format) + " (" + errors + ")"


def side_by_side(fits: dict[str, mnp.Result], *kinds: str) -> pd.DataFrame:
    return pd.concat({name: with_errors(fits[name], *kinds) for name in CHOQUET}, axis=1).fillna("")


def tables(fits: dict[str, mnp.Result]) -> dict[int, tuple[str, pd.DataFrame]]:
    changes = {
        name: fits[name].effect_distribution(FASTER_TRAINS)["change"].unstack("alternative")
        for name in ("CI-NAC", "ACI-AGAC")
    }
    return {
        3: ("Constants and scale", side_by_side(fits, "asc", "beta", "scale")),
        4: ("Covariance of the error differences", side_by_side(fits, "covariance")),
        5: ("Shapley values and interactions", side_by_side(fits, "shapley", "interaction")),
        6: ("Who has which cut-offs, in CI-GAC", fits["CI-GAC"].cutoffs()),
        7: ("Cut-offs over the sample, in CI-GAC", fits["CI-GAC"].cutoff_distribution().T),
        8: (f"Change in probability under {FASTER_TRAINS}", pd.concat(changes, axis=1)),
        9: ("Goodness of fit", mnp.compare(fits)),
    }


def main(data: Path, out: Path, quick: bool) -> None:
    out.mkdir(parents=True, exist_ok=True)
    fits = {}
    for name, stem in FILES.items():
        file = MODELS / f"swissmetro_{stem}.toml"
        model = mnp.Model.from_file(file, data)
        if quick:
            model = mnp.Model.from_file(file, model.data.take(model.data.respondents % 8 == 0))
        fits[name] = model.fit(effort=0 if quick else None)
        for warning in fits[name].warnings:
            print(f"{name}: {warning}")
    for number, (title, table) in tables(fits).items():
        print(f"\nTable {number}. {title}\n{table.round(4).to_string()}")
        mnp.export(table, out / f"table_{number}.md")
    best = mnp.compare(fits)["aic"].idxmin()
    fits[best].report(out / "report.html", title=f"Swissmetro: {best}", changes=FASTER_TRAINS)
    print(f"\n{best} has the lowest AIC. Its report and the tables are in {out}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the path of swissmetro.dat")
    parser.add_argument("--out", type=Path, default=Path("out/swissmetro"))
    parser.add_argument("--quick", action="store_true", help="one respondent in eight, few starts")
    main(**vars(parser.parse_args()))
