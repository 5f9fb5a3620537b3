"""The likelihood that suits a model: of situations, of people, or of people in classes."""

from numpy import ndarray

from pm_mnpci.kernels.integration import Rule
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.problem.classes.class_likelihood import ClassLikelihood
from pm_mnpci.problem.classes.class_space import ClassSpace
from pm_mnpci.problem.likelihood import Likelihood
from pm_mnpci.problem.panel_likelihood import PanelLikelihood
from pm_mnpci.problem.space import Space


def likelihood_of(space: Space, design: Design, chosen: ndarray, rule: Rule) -> Likelihood:
    """Where people differ, each person's situations must stand together."""
    weights = design.weights.values
    if isinstance(space, ClassSpace):
        classes = tuple(likelihood_of(of_class, design, chosen, rule) for of_class in space.classes)
        plan = classes[0].plan
        return ClassLikelihood(
            design=design, chosen=chosen, weights=weights, plan=plan, rule=rule, space=space,
            tunings=classes,
        )  # fmt: skip
    for part in space.parts:
        design = part.centred(design)
    alike = Likelihood.on(space, design, chosen, weights, rule)
    if space.layout.population.varies(space.values(space.generic_point)):
        return PanelLikelihood.of(alike)
    return alike
