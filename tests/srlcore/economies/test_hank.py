import pytest

from srlcore.economies import HANK
from srlcore.equilibrium.steady_state import steady_state
from srlcore.numerics.values import Values
from srlcore.runtime.errors import InputError
from tests.shared import SMALL


@pytest.mark.parametrize("changes", [{}, {"target_rate": 1.01, "adjustment_cost": 60.0}])
@pytest.mark.parametrize("firm_discount", ["beta", "real_rate"])
def test_the_steady_state_lies_on_the_papers_phillips_curve(firm_discount, changes):
    """Equation 25, whose discount factor appendix A.3 replaces by beta."""
    economy = HANK(**SMALL, monetary_points=3, firm_discount=firm_discount, **changes)
    x = Values(steady_state(economy).aggregates)
    discount = economy.beta if firm_discount == "beta" else x.q * (1 + x.inflation)
    gap = (economy.elasticity * x.w / x.z - economy.elasticity + 1) / economy.adjustment_cost
    assert abs(discount - economy.beta) > 1e-4 or firm_discount == "beta"
    assert (1 - discount) * x.inflation * (1 + x.inflation) == pytest.approx(gap, rel=1e-5)


@pytest.mark.parametrize("target_rate", [1.0, 1.06])
def test_a_target_at_which_the_real_rates_phillips_curve_folds_is_refused(target_rate):
    with pytest.raises(InputError, match="target_rate"):
        HANK(firm_discount="real_rate", target_rate=target_rate)
