"""One model's maximum likelihood fit beside its posterior, on the shipped travel survey.

Estimated cut-offs give the likelihood kinks, so the fit's intervals can be too narrow. The
posterior shows where that matters.
"""

import argparse
from pathlib import Path

import arviz as az

import pm_mnpci as mnp


def main(out: Path, quick: bool) -> None:
    out.mkdir(parents=True, exist_ok=True)
    model = mnp.Model.from_file(Path(__file__).with_name("travel.toml"))
    fit = model.fit(effort=0 if quick else 1)
    short = {"draws": 60, "tune": 100, "chains": 2, "cores": 1, "effort": 0} if quick else {}
    posterior = model.sample(**short)
    print(f"Converged: the fit {fit.converged}, the chains {posterior.converged}.")
    print(*posterior.warnings, sep="\n")

    both = fit.check_against(posterior)
    read = both[~both.index.str.startswith(("capacity", "mobius"))]
    print("\nBoth intervals\n" + read.drop(columns="disagree").round(2).to_string())

    for name, result in (("mle", fit), ("posterior", posterior)):
        change = result.effects("invt[train] - 20%").loc["train"]
        print(
            f"{name}: trains that are 20% faster gain {change['change']:.1%} of the market "
            f"({change['lower']:.1%} to {change['upper']:.1%})."
        )
        result.plot.memberships("invt").savefig(out / f"membership_{name}.png")

    print("\nArviZ on the posterior")
    print(az.summary(posterior.idata, var_names=["shapley", "cutoff"]))
    posterior.plot.diagnostics().savefig(out / "diagnostics.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/mle_and_posterior"))
    parser.add_argument("--quick", action="store_true", help="few starts and draws")
    main(**vars(parser.parse_args()))
