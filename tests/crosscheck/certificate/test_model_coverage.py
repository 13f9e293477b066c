"""Each public atom, constraint and attribute of CVXPY has a proof, or docs/atoms.md says not."""

import math
import re
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize

from crosscheck.certificate.model.affine import NoProofError
from crosscheck.certificate.model.geometric import GeometricReader
from crosscheck.certificate.model.reading import Reader

PAGE = (Path(__file__).parents[3] / "docs" / "atoms.md").read_text("utf-8")


def listed(heading):
    table = re.search(rf"## {heading}\n\n(.*?)\n\n", PAGE, re.DOTALL)[1]
    return set(re.findall(r"`(\w+=?)`", table))


def public():
    found = {"indicator": cp.transforms.indicator, "partial_optimize": partial_optimize}
    for module in cp, cp.constraints, getattr(cp, "nlp", cp), getattr(cp, "logic", cp):
        for name, value in vars(module).items():
            home = getattr(value, "__module__", "") if callable(value) else ""
            # The class of an atom, such as Pnorm, is reached through its function.
            behind = module is cp and name[0].isupper()
            if home.startswith(("cvxpy.atoms", "cvxpy.constraints", "cvxpy.transforms")):
                found |= {} if behind or name[0] == "_" else {name: value}
    del found["Constraint"], found["Cone"]
    return found | {f"{key}=": key for key in cp.Variable().attributes}


X, V = cp.Variable((2, 2), pos=True), cp.Variable(3, pos=True, value=np.ones(3))
S, B, C = cp.Variable(nonneg=True), cp.Variable(boolean=True), np.array([[2.0, 1], [1, 2]])
ARGUMENTS = {
    "bmat": ([[X, X]],),
    "broadcast_to": (V, (2, 3)),
    "concatenate hstack vstack stack": ([X, X],),
    "conv convolve outer": (C[0], V),
    "einsum": ("ij,jk->ik", C, X),
    "kron matmul multiply scalar_product vdot gmatmul": (C, X),
    "linearize": (cp.sum_squares(V),),
    "moveaxis": (X, [0], [1]),
    "swapaxes": (X, 0, 1),
    "permute_dims": (X, [1, 0]),
    "partial_trace partial_transpose": (X, (2, 1)),
    "von_neumann_entr": (state := cp.Variable((2, 2), PSD=True),),
    "quantum_cond_entr": (state, (2, 1)),
    "promote": (S, (2,)),
    "reshape": (X, (4,), "C"),
    "vec": (X, "C"),
    "vec_to_upper_tri geo_mean inv_prod length": (V,),
    "cvar": (V, 0.5),
    "dotsort FiniteSet": (V, [1, 2]),
    "maximum minimum kl_div rel_entr diff_pos matrix_frac Equality Inequality": (X, X.T),
    "gen_lambda_max quantum_rel_entr": (state, state),
    "scalene": (X, 1, 2),
    "sum_largest sum_smallest power quad_over_lin resolvent": (X, 2),
    "lambda_sum_largest lambda_sum_smallest": (X, 1),
    "quad_form": (V[:2], C),
    "indicator": ([S <= 1],),
    "partial_optimize": (cp.Problem(cp.Minimize(cp.sum(V) + S)), [S]),
    "perspective": (cp.sum_squares(V), S),
    "suppfunc": (free := cp.Variable(3), [free <= 1]),
    "Not": (B,),
    "And Or Xor iff implies": (B, B),
    "SOC": (S, V),
    "ExpCone": (V, V, V),
    "PowCone3D PowCone3DApprox": (V, V, V, 0.25),
    "PowConeND": (V, S, np.array([0.25, 0.25, 0.5])),
    "dist_ratio": (V, np.zeros(3), np.ones(3)),
    "RelEntrConeQuad": (V, V, V, 2, 2),
    "OpRelEntrConeQuad": (X, X, X, 2, 2),
    "SvecPSD": (V, 2),
}
SETTINGS = {"bounds": [0, 1], "sparsity": ([0], [1])}


def use(name):
    if name.endswith("="):
        key = name[:-1]
        return cp.Variable((2, 2), **{key: SETTINGS.get(key, True)}) == 0
    arguments = next((each for names, each in ARGUMENTS.items() if name in names.split()), (X,))
    made = public()[name](*arguments)
    return made(V) if name == "suppfunc" else made


def has_proof(part, reader):
    walk = reader(part.variables(), math.inf)
    try:
        (walk.constrain if isinstance(part, cp.Constraint) else walk.walk)(part)
        for variable in part.variables():
            walk.attributes(variable, "it")
    except NoProofError:
        return False
    return True


@pytest.mark.filterwarnings("ignore")  # some of them are deprecated
@pytest.mark.parametrize("name", public())
def test_the_page_says_whether_it_is_proven(name):
    proven, unproven = name in listed("Proven"), name in listed("Not proven")
    assert proven != unproven, f"docs/atoms.md must list {name} in one of its first two tables"
    assert any(has_proof(use(name), reader) for reader in (Reader, GeometricReader)) == proven
