"""The parts of the model. Each has one home here, and answers the questions of `shared.interface`.

The layers above ask this list, and name no part.
"""

from pm_mnpci.parts.capacities.groups import Capacities
from pm_mnpci.parts.capacities.masses import EstimableMasses
from pm_mnpci.parts.classes.class_shares import ClassShares
from pm_mnpci.parts.classes.mean_shares import EstimableShares
from pm_mnpci.parts.covariance.cholesky import EstimableCovariance
from pm_mnpci.parts.covariance.differences import ErrorCovariance
from pm_mnpci.parts.covariance.gumbel import EstimableGumbel, GumbelErrors
from pm_mnpci.parts.curves.bends import Bends
from pm_mnpci.parts.curves.estimable_bends import EstimableBends
from pm_mnpci.parts.linear.estimable_terms import EstimableTerms
from pm_mnpci.parts.linear.terms import LinearTerms
from pm_mnpci.parts.memberships.attributes import Memberships
from pm_mnpci.parts.memberships.cutoffs import EstimableCutoffs
from pm_mnpci.parts.shared.interface import Estimable, Part
from pm_mnpci.parts.tastes.random_parameters import RandomParameters
from pm_mnpci.parts.tastes.spreads import EstimableSpreads

# In the order of their parameters.
PARTS: dict[type[Part], type[Estimable]] = {
    LinearTerms: EstimableTerms,
    Capacities: EstimableMasses,
    Memberships: EstimableCutoffs,
    Bends: EstimableBends,
    ErrorCovariance: EstimableCovariance,
    GumbelErrors: EstimableGumbel,
    RandomParameters: EstimableSpreads,
    ClassShares: EstimableShares,
}
KINDS = {
    kind.name: kind
    for kind in sorted((kind for part in PARTS for kind in part.kinds), key=lambda x: x.rank)
}
