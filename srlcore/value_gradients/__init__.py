"""Value-gradient learning: households act on first-order conditions, using a learnt derivative of their value.

Hill, Bardoscia and Turrell, "Solving Heterogeneous General Equilibrium Economic Models with Deep Reinforcement
Learning". One learner (`values`, `household`, `experience`, `replay`, `learner`) serves four experiments, a file each.
"""

from srlcore.value_gradients.epidemic import Epidemic
from srlcore.value_gradients.precautionary_saving import PrecautionarySaving
from srlcore.value_gradients.sector_shocks import SectorShocks
from srlcore.value_gradients.wage_shocks import WageShocks

__all__ = ["Epidemic", "PrecautionarySaving", "SectorShocks", "WageShocks"]
