"""Hidden variables, complex numbers and logarithms, held against CVXPY's own values."""

import itertools
import math
import warnings

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.atoms.affine.wraps import nonneg_wrap
from cvxpy.transforms.partial_optimize import partial_optimize
from flint import arb, ctx
from scipy import sparse

from closedform import InputError
from crosscheck import certify_model
from crosscheck.certificate.model.geometric import GeometricReader
from crosscheck.certificate.model.numbers import BITS
from crosscheck.certificate.model.program import Point
from crosscheck.certificate.model.reading import Reader
from crosscheck.models.intake import OutsideDomain, Statement

RECENT = tuple(map(int, cp.__version__.split(".")[:2])) >= (1, 9)
recent = pytest.mark.skipif(not RECENT, reason="older versions of CVXPY lack this")


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(BITS):
        yield


def read(objective, *constraints):
    statement = Statement.of(cp.Problem(objective, [*constraints]))
    return statement, statement.read(math.inf)


def bracket(objective, *constraints):
    return list(certify_model(cp.Problem(objective, [*constraints])).optimum)


def pinned(expression):
    """Bracket a scalar expression, with its variables held at their values."""
    sense = cp.Maximize if expression.is_concave() else cp.Minimize
    return bracket(sense(expression), *(v == v.value for v in expression.variables()))


def draw(rng, shape, kind=float):
    value = rng.integers(-8, 9, shape) / 4
    return value + 1j * rng.integers(1, 9, shape) / 4 if kind is complex else value


def free(value, **attributes):
    return cp.Variable(np.shape(value), value=value, complex=np.iscomplexobj(value), **attributes)


SPECTRAL = {
    "log_det": lambda p, x: cp.log_det(p),
    "matrix_frac": lambda p, x: cp.matrix_frac(x, p),
    "matrix_frac of a vector": lambda p, x: cp.matrix_frac(x[:, 0], p),
    "normNuc": lambda p, x: cp.normNuc(x),
    "lambda_sum_largest": lambda p, x: cp.lambda_sum_largest(p, 2),
    "lambda_sum_smallest": lambda p, x: cp.lambda_sum_smallest(p, 1),
    "lambda_max": lambda p, x: cp.lambda_max(p),
    "sigma_max": lambda p, x: cp.sigma_max(x),
    "tr_inv": lambda p, x: cp.tr_inv(p),
}


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("name", SPECTRAL)
def test_a_function_of_a_spectrum_has_cvxpys_value(name, kind):
    rng = np.random.default_rng(0)
    root, x = draw(rng, (3, 3), kind), free(draw(rng, (3, 2), kind))
    p = free(root @ root.conj().T + np.eye(3))
    expression = SPECTRAL[name](p, x)
    # CVXPY's own tr_inv drops the imaginary part.
    value = np.trace(np.linalg.inv(p.value)) if name == "tr_inv" else expression.value
    assert pinned(expression) == pytest.approx([float(value.real)] * 2)


def test_the_sum_of_all_eigenvalues_is_the_trace():
    assert pinned(cp.lambda_sum_largest(free(np.array([[1.0, 2], [2, 4]])), 2)) == [5, 5]


@recent
def test_stacks_of_matrices():
    a = draw(np.random.default_rng(1), (2, 3, 3))
    x = free(a + a.transpose(0, 2, 1))
    for each in cp.lambda_max(x), cp.lambda_sum_largest(x, 1.5), cp.trace(x):
        expression = np.array([1, 3]) @ each
        assert pinned(expression) == pytest.approx([expression.value] * 2)
    t = cp.Variable(2)
    shifted = cp.multiply(cp.reshape(t, (2, 1, 1), order="C"), np.eye(3)) - x.value
    top = np.linalg.eigvalsh(x.value)[:, -1].sum()
    assert bracket(cp.Minimize(cp.sum(t)), shifted >> 0) == pytest.approx([top] * 2)


PERSPECTIVES = {
    "affine": lambda x: x[0] + 3,
    "square": lambda x: cp.sum_squares(x - 1),
    "cube": lambda x: x[0] ** 3,
    "root": lambda x: cp.sqrt(x[0] + 1),
    "inverse": lambda x: cp.power(x[1], -1.5),
    "exp": lambda x: cp.exp(cp.abs(x[0] - 3)),
    "log": lambda x: cp.sum(cp.log(x) + cp.entr(x)),
    "log_sum_exp": cp.log_sum_exp,
    "huber": lambda x: cp.sum(cp.huber(x, 0.75)),
    "norm": lambda x: cp.norm(x - 2, 3) - cp.geo_mean(x),
    "quad_form": lambda x: cp.quad_form(x, np.array([[2.0, 1], [1, 3]])),
    "log_det": lambda x: cp.log_det(cp.diag(x) + np.ones((2, 2))),
}


@pytest.mark.parametrize("name", PERSPECTIVES)
def test_a_perspective_has_its_value(name):
    x, s = free(np.array([1.0, 2.5])), free(2.0, nonneg=True)
    f = PERSPECTIVES[name]
    value = 2 * f(cp.Constant(x.value / 2)).value
    # The same subexpression stands outside the perspective too, where it is not scaled.
    inner = f(x)
    assert pinned(cp.perspective(inner, s) + inner) == pytest.approx([value + inner.value] * 2)


SETS = {
    "box": (lambda x: [cp.abs(x) <= 2], 14),
    "simplex": (lambda x: [x >= 0, cp.sum(x) == 1], 4),
    "ball": (lambda x: [cp.sum_squares(x) <= 4], 10),
    "ball of another norm": (lambda x: [cp.pnorm(x, 3) <= 1], (3**1.5 + 8) ** (2 / 3)),
    "largest": (lambda x: [cp.sum_largest(cp.hstack([x, 0]), 2) <= 1], 4),
    "exp": (lambda x: [cp.sum(cp.exp(x)) <= 7], 3 * math.log(3) + 4 * math.log(4)),
    "log": (lambda x: [cp.sum(cp.log(-x)) >= 0], -2 * 12**0.5),
    "semidefinite": (lambda x: [cp.bmat([[1 + x[0], x[1]], [x[1], 1 - x[0]]]) >> 0], 5),
}


@pytest.mark.parametrize("name", SETS)
def test_a_support_function_has_its_value(name):
    x, (constraints, value) = cp.Variable(2), SETS[name]
    support = cp.suppfunc(x, constraints(x))(free(np.array([3.0, 4])))
    assert pinned(support) == pytest.approx([value] * 2)


COMPLEX = [
    lambda z, c: cp.conj(z) * (2 - 1j) + c,
    lambda z, c: z.H @ c,
    lambda z, c: c @ z.T,
    lambda z, c: sparse.csr_array(c) @ z.T,
    lambda z, c: cp.multiply(c, z) / (1 + 2j),
    lambda z, c: cp.kron(c, z),
    lambda z, c: cp.cumsum(z, axis=1) + cp.imag(z) * 1e-6j,
    lambda z, c: cp.abs(z),
    lambda z, c: cp.norm(z, 1, axis=0),
    lambda z, c: cp.norm(z, 2, axis=1),
    lambda z, c: cp.norm(z, "inf", axis=1),
    lambda z, c: cp.pnorm(z, 3),
    lambda z, c: cp.quad_over_lin(z, 2),
    lambda z, c: cp.quad_form(z[:, 0], c @ c.conj().T),
]


def values(expression, reader=Reader):
    """Return the real part of an expression that needs no hidden variable, entry by entry."""
    statement, found = Statement.of(cp.Problem(cp.Minimize(0), [expression == 1])), []
    for place in np.ndindex(expression.shape):
        entry = cp.Minimize(expression[place] if place else expression)
        program = reader(expression.variables(), math.inf).program(entry, {})
        assert not program.unproven
        given = statement.entries(program, statement.values())
        value = arb(Point(program, [given[j] for j in sorted(given)]).value)
        found.append(float(value.exp() if program.geometric else value))
    return np.reshape(found, expression.shape)


@pytest.mark.parametrize("function", COMPLEX)
def test_a_complex_expression_has_cvxpys_value(function):
    rng = np.random.default_rng(2)
    expression = function(free(draw(rng, (2, 3), complex)), draw(rng, (2, 3), complex))
    for part in cp.real(expression), cp.imag(expression):
        np.testing.assert_allclose(values(part), part.value, atol=1e-12)


def test_data_that_are_hermitian_but_for_rounding_add_no_equality():
    x, exact = cp.Variable((2, 2), hermitian=True), np.array([[2, 1 + 1j], [1 - 1j, 3]])
    blurred = exact + np.array([[1e-16j, 4e-16], [0, 0]])
    found = bracket(cp.Minimize(cp.trace(x)), x >> 0, cp.trace(blurred @ x) == 1)
    assert found == pytest.approx([1 / 4] * 2)
    y, z = cp.Variable(), cp.Variable()
    assert len(read(cp.Minimize(0), 1e13 * y + 1j * z == 0)[1].rows) == 2
    assert len(read(cp.Minimize(0), (1 + 1j) * y == 1e20)[1].rows) == 2


def test_one_partial_optimize_inside_another():
    x, y, z = cp.Variable(), cp.Variable(), cp.Variable()
    inner = partial_optimize(cp.Problem(cp.Minimize((y - z) ** 2 + z**2)), [z])
    outer = partial_optimize(cp.Problem(cp.Minimize((x - y) ** 2 + inner)), [y])
    assert bracket(cp.Minimize(outer), x == 6) == pytest.approx([12, 12])


C = np.array([[1.0, 2], [0.5, 3], [4, 0.25]])
GEOMETRIC = [
    lambda x: x + 2 * x[0, 0] + C.T,
    lambda x: cp.multiply(x, C.T) / x[1, 1],
    lambda x: x @ C @ x**2,
    lambda x: x @ x[0],
    lambda x: cp.sum(x, axis=0),
    lambda x: cp.prod(x, axis=1),
    lambda x: cp.cumprod(x, axis=1),
    lambda x: cp.trace(x[:, :2]),
    lambda x: cp.hstack([x**-1.5, cp.sqrt(x), np.ones((2, 1))]),
    lambda x: cp.maximum(x, 0.5) + cp.max(x) + cp.norm_inf(x) + cp.norm1(x),
    lambda x: cp.minimum(x, 0.5) * cp.min(x),
    lambda x: cp.pnorm(x, 3),
    lambda x: cp.norm(x, 2, axis=0),
    lambda x: cp.geo_mean(x[0], [1, 2, 4]),
    lambda x: cp.quad_over_lin(x, x[0, 1]),
    lambda x: cp.quad_form(x[0], C @ C.T),
    lambda x: cp.gmatmul(C - 1, x),
    lambda x: cp.exp(x) + cp.xexp(x),
    lambda x: cp.log(1 / x),
    lambda x: cp.diff_pos(2, x),
]


@pytest.mark.parametrize("function", GEOMETRIC)
def test_a_geometric_expression_has_cvxpys_value(function):
    expression = function(free(np.random.default_rng(3).uniform(0.1, 0.9, (2, 3)), pos=True))
    np.testing.assert_allclose(values(expression, GeometricReader), expression.value, rtol=1e-12)


@pytest.mark.parametrize("function", [cp.pf_eigenvalue, lambda x: cp.resolvent(x, 2)[0, 2]])
def test_a_geometric_atom_with_hidden_variables_has_cvxpys_value(function):
    expression = function(free(np.random.default_rng(4).uniform(0.1, 0.5, (3, 3)), pos=True))
    assert pinned(expression) == pytest.approx([expression.value] * 2)


def completions(program, given):
    """Return each feasible point whose hidden entries are 0, 1 or 2."""
    hidden = itertools.product(range(3), repeat=program.first_atom - 1 - len(given))
    return [p for rest in hidden if (p := Point(program, [*given, *rest])).feasible]


@recent
@pytest.mark.parametrize("name", ["And", "Or", "Xor"])
def test_logic_leaves_one_value(name):
    x = [cp.Variable(boolean=True) for _ in range(3)]
    expression = getattr(cp.logic, name)(x[0], ~x[1], x[2])
    program = read(cp.Minimize(expression))[1]
    assert {j for _, j in program.integers} == {*range(1, program.first_atom)}
    for bits in itertools.product((0, 1), repeat=3):
        for variable, bit in zip(x, bits, strict=True):
            variable.value = bit
        assert [point.value for point in completions(program, bits)] == [int(expression.value)]


def test_a_finite_set_holds_its_members_alone():
    x = cp.Variable()
    program = read(cp.Minimize(x), cp.FiniteSet(2 * x, [1, 4, 5]))[1]
    assert len(program.integers) == 3
    assert [t for t in np.arange(0, 6, 0.5).tolist() if completions(program, [t])] == [0.5, 2, 2.5]


@pytest.mark.parametrize(
    "objective",
    [
        lambda x: -cp.normNuc(x),
        lambda x: cp.square(nonneg_wrap(cp.lambda_sum_largest(x, 1))),
        lambda x: nonneg_wrap(cp.Constant(-1)) * cp.normNuc(x),
        lambda x: cp.exp(-cp.tr_inv(x)),
        lambda x: cp.normNuc(cp.normNuc(x) * np.eye(2) - 1),
    ],
)
def test_an_epigraph_in_a_nonconvex_position_proves_nothing(objective):
    x = cp.Variable((2, 2))
    program = Reader([x], math.inf).program(cp.Minimize(objective(x)), {})
    assert "nonconvex position" in program.unproven


def test_nor_does_one_in_a_nonconvex_constraint():
    x = cp.Variable((2, 2))
    for constraint in cp.normNuc(x) >= 1, cp.normNuc(x) == 1, cp.log_det(x) <= 0:
        assert Reader([x], math.inf).program(cp.Minimize(0), {"c": constraint}).unproven


def test_a_power_cone_with_a_negative_constant_is_infeasible():
    program = read(cp.Minimize(0), cp.PowCone3D(-1, 1, cp.Variable(), 0.5))[1]
    assert not Point(program, [0]).feasible


def test_a_function_of_constants_is_data():
    x = cp.Variable()
    assert bracket(cp.Maximize(x + cp.normNuc(np.diag([1, -2]))), x <= cp.prod(C[0])) == [5, 5]


def test_arrays_undo_entries():
    z, x, y = cp.Variable((2, 2), complex=True), cp.Variable(2, pos=True), cp.Variable(pos=True)
    answers = {z: np.array([[1, 2j], [3 - 1j, 0]])}, {x: [0.1, 7e200], y: 3.0}
    for objective, answer in zip((cp.normNuc(z), cp.prod(x) * y), answers, strict=True):
        statement, program = read(cp.Minimize(objective))
        given = statement.entries(program, answer)
        arrays = statement.arrays(program, [given[j] for j in sorted(given)])
        assert all(np.array_equal(arrays[v], answer[v]) for v in arrays.keys() | answer.keys())
    with pytest.raises(OutsideDomain, match="gives variable 2 the value 0"):
        statement.entries(program, {y: 0})


def test_what_is_left_out_is_named():
    x, matrix = cp.Variable(), cp.Variable((2, 2), PSD=True)
    with pytest.raises(InputError, match="quasiconvex"):
        read(cp.Minimize(cp.ceil(x)))
    assert "quantum entropy" in read(cp.Maximize(cp.von_neumann_entr(matrix)))[1].unproven


@recent
def test_a_sparse_variable_is_read_without_a_warning():
    places = [0, 1], [1, 0]
    low, high = (sparse.coo_array((v, places), (2, 2)) for v in ([1.0, 2], [3.0, 4]))
    x = cp.Variable((2, 2), sparsity=places, bounds=[low, high])
    p = cp.Parameter((2, 2), sparsity=places)
    x.value_sparse, p.value_sparse = low, high
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        statement, program = read(cp.Minimize(cp.sum(p @ x)))
        assert [*statement.entries(program, statement.values()).values()] == [0, 1, 2, 0]
        assert bracket(cp.Minimize(cp.sum(p @ x))) == [10, 10]


@pytest.mark.parametrize(
    "constraint",
    [
        lambda x: cp.sum(x) <= np.ones(100_000),
        lambda x: cp.sum(x) + np.ones(100_000) <= 0,
        lambda x: cp.multiply(cp.sum(x), np.ones(100_000)) <= 0,
        lambda x: cp.kron(np.ones((300, 300)), cp.reshape(cp.sum(x), (1, 1), order="C")) <= 0,
        lambda x: cp.reshape(x, (-1, 1), order="C") <= np.ones((1, 100_000)),
    ],
)
def test_a_huge_broadcast_is_refused_before_it_is_made(constraint):
    with pytest.raises(InputError, match="too large"):
        read(cp.Minimize(0), constraint(cp.Variable(2000)))


def test_labels():
    x, deep = cp.Variable(), cp.Variable(name="y")
    for _ in range(7):
        deep = cp.abs(deep) + cp.abs(deep)
    constraints = [x <= 3, deep <= 1, *([(x >= 0).set_label("floor")] if RECENT else [])]
    statement = Statement.of(cp.Problem(cp.Minimize(x), constraints))
    shown = ["constraint 1 (var1 <= 3.0)", "constraint 2", "floor"]
    assert [*map(statement.label, statement.constraints)] == shown[: len(constraints)]
