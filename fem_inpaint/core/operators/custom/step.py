"""The solver for a heat step with a custom form."""

from fem_inpaint.core.operators.custom.factorised import Factorised
from fem_inpaint.core.operators.custom.form import CustomForm
from fem_inpaint.core.solve.dirichlet import System
from fem_inpaint.core.solve.systems import short_range_system
from fem_inpaint.runtime.arrays import Field

_JACOBI_UP_TO = 1000  # α A_ii / M_ii.


def heat_system(form: CustomForm, alpha: float, u_n: Field | None, rtol: float) -> System:
    """Conjugate gradients for a short, symmetric step, and otherwise a factorisation."""
    A, nodes = form.assemble(u_n), form.space.nodes
    stiffness = alpha * A.matrix.getDiagonal().array / form.space.areas
    mild = nodes.count((stiffness < 0) | (stiffness > _JACOBI_UP_TO)) == 0
    system = short_range_system if mild and A.symmetric else Factorised
    return system(nodes, form.heat_matrix(alpha, u_n), "heat", rtol)
