"""From a model file to a report, on the travel survey that ships with the package."""

import argparse
from pathlib import Path

import pandas as pd

import pm_mnpci as mnp

FASTER_TRAIN = "invt[train] - 20%"


def show(title: str, content: object) -> None:
    text = content.round(3).to_string() if isinstance(content, pd.DataFrame) else content
    print(f"\n{title}\n{'-' * len(title)}\n{text}")


def main(out: Path, quick: bool) -> None:
    out.mkdir(parents=True, exist_ok=True)
    effort = 0 if quick else 1

    model = mnp.Model.from_file(Path(__file__).with_name("travel.toml"))
    show("1. What was read, and what will be estimated", model)

    fit = model.fit(effort=effort)
    show("2. The fit: read its warnings first", fit)

    linear = mnp.Linear(generic=["invt", "invc"])
    plain = mnp.Model(model.data, linear=linear, base="car").fit()
    both = {"weighted sum": plain, "Choquet": fit}
    table = mnp.compare(both, folds=2 if quick else 5, effort=effort)
    show("3. Is it better than a weighted sum?", table[["aic", "bic", "log_score", "hit_rate"]])
    show("4. Are the interactions real?", fit.interaction_test(3 if quick else 199).to_string())

    trip = pd.DataFrame(
        {
            "individual": "Ana",
            "mode": ["train", "bus", "car"],  # there is no flight
            "invt": [200, 260, 240],
            "invc": [45, 25, 30],
        }
    )
    show("5. A new traveller", fit.predict(trip, intervals=True))
    effects = fit.effects(FASTER_TRAIN)[["base", "scenario", "change", "lower", "upper"]]
    show("6. What if trains were 20% faster?", effects)
    show("7. Elasticities of cost", fit.elasticities("invc")["estimate"].unstack("share"))
    show("8. Dollars for a minute less", fit.willingness_to_pay(cost="invc"))

    fit.plot.overview().savefig(out / "overview.png")
    mnp.export(fit.shapley(), out / "shapley.tex")
    fit.save(out / "result.nc")
    saved = mnp.load(out / "result.nc")
    saved.report(out / "report.html", title="Intercity travel", changes=FASTER_TRAIN)
    show("9. To keep and to show", f"Open {out / 'report.html'}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/tutorial"))
    parser.add_argument("--quick", action="store_true", help="few starts, folds and replicates")
    main(**vars(parser.parse_args()))
