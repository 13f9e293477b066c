"""The walk and the atoms, held against CVXPY's own values and against their inequalities."""

import math

import cvxpy as cp
import numpy as np
import pytest
from flint import arb, ctx, fmpq
from scipy import sparse

from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.numbers import BITS, at, finite, outward, rational, semidefinite
from crosscheck.certificate.model.program import Program
from crosscheck.certificate.model.quadratic import QuadraticWalk
from crosscheck.models.search.repair import _admissible


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(BITS):
        yield


def ours(expression):
    """Return the walk's value at the variables' values, and whether that is in its domain."""
    variables = expression.variables()
    walk = QuadraticWalk(variables, math.inf)
    forms = walk.walk(expression)
    program = Program(walk.blocks, walk.atoms, walk.rows, {}, 1, [], "")
    slots = program.fill([rational(e) for v in variables for e in np.ravel(v.value).tolist()])
    values = np.reshape([float(at(form, slots)) for form in forms.flat], forms.shape)
    slacks = [(at(row.form, slots), row.equality) for row in walk.rows]
    return values, all(slack == 0 if equality else slack >= 0 for slack, equality in slacks)


def variable(rng, shape, low=-2.0):
    return cp.Variable(shape, value=rng.uniform(low, 2, shape))


ANYWHERE = {
    "abs": cp.abs,
    "pos": cp.pos,
    "neg": cp.neg,
    "maximum": lambda x: cp.maximum(x, 0.5, -x),
    "minimum": lambda x: cp.minimum(x, 0.5),
    "max": cp.max,
    "max by row": lambda x: cp.max(x, axis=1, keepdims=True),
    "min by column": lambda x: cp.min(x, axis=0),
    "sum_largest": lambda x: cp.sum_largest(x, 2),
    "sum_smallest": lambda x: cp.sum_smallest(x, 3),
    "tv": lambda x: cp.tv(cp.vstack([x, 2 * x])),
    "norm1": cp.norm1,
    "norm1 by row": lambda x: cp.norm(x, 1, axis=1),
    "norm2 by column": lambda x: cp.norm(x, 2, axis=0),
    "norm_inf": cp.norm_inf,
    "frobenius": lambda x: cp.norm(x, "fro"),
    "cummax by column": cp.cummax,
    "cummax by row": lambda x: cp.cummax(x, axis=1),
    "dotsort": lambda x: cp.dotsort(x, [2, -1, 0.5, 2]),
    "dotsort by a matrix": lambda x: cp.dotsort(x, np.array([[1, 2], [3, 4], [5, 6]])),
    "pnorm": lambda x: cp.pnorm(x, 2.7),
    "square": cp.square,
    "power 4": lambda x: cp.power(x, 4),
    "sum_squares": cp.sum_squares,
    "quad_form": lambda x: cp.quad_form(x[:2, 0], np.array([[2.0, 0.3], [0.3, 1.0]])),
    "concave quad_form": lambda x: cp.quad_form(x[:2, 0], -sparse.csc_matrix(np.ones((2, 2)))),
    "huber": lambda x: cp.huber(x, 0.7),
    "exp": cp.exp,
    "logistic": cp.logistic,
    "log_sum_exp": cp.log_sum_exp,
    "log_sum_exp by row": lambda x: cp.log_sum_exp(x, axis=1),
    "lambda_max": lambda x: cp.lambda_max(x[:2, :2] + x[:2, :2].T),
    "lambda_min": lambda x: cp.lambda_min(x[:2, :2] + x[:2, :2].T),
    "sigma_max": cp.sigma_max,
}
POSITIVE = {
    "sqrt": cp.sqrt,
    "power 0.3": lambda x: cp.power(x, 0.3),
    "power 3": lambda x: cp.power(x, 3),
    "power 6": lambda x: cp.power(x, 6),
    "power -1.5": lambda x: cp.power(x, -1.5),
    "inv_pos": cp.inv_pos,
    "geo_mean": lambda x: cp.geo_mean(x[0], [1, 2, 4]),
    "pnorm 0.5": lambda x: cp.pnorm(x, 0.5),
    "pnorm -2": lambda x: cp.pnorm(x, -2),
    "quad_over_lin": lambda x: cp.quad_over_lin(x[1] - 1, x[0, 0]),
    "log": cp.log,
    "log1p": lambda x: cp.log1p(x - 1),
    "entr": cp.entr,
    "xexp": cp.xexp,
    "rel_entr": lambda x: cp.rel_entr(x[0], x[1]),
    "rel_entr of a constant": lambda x: cp.rel_entr(0.3, x),
    "kl_div": lambda x: cp.kl_div(x[1], x[0]),
}


@pytest.mark.parametrize("name", ANYWHERE | POSITIVE)
def test_an_atom_has_cvxpys_value_and_domain(name):
    rng = np.random.default_rng(0)
    for _ in range(5):
        x = variable(rng, (2, 3), 0.01 if name in POSITIVE else -2)
        expression = (ANYWHERE | POSITIVE)[name](x)
        value, inside = ours(expression)
        assert inside
        np.testing.assert_allclose(value, expression.value, rtol=1e-12, atol=1e-14)
    x.value = np.array([[-0.5, 1, 1], [1, 1, 1]])
    assert ours(expression)[1] == (name in ANYWHERE)


AFFINE = [
    lambda e, r: e.T,
    lambda e, r: -e + r.normal(size=e.shape),
    lambda e, r: e + variable(r, ()),
    lambda e, r: e + variable(r, (1, e.shape[1])),
    lambda e, r: e / 3,
    lambda e, r: e / r.uniform(1, 2, e.shape),
    lambda e, r: cp.Parameter(value=r.normal()) * e,
    lambda e, r: cp.multiply(r.normal(size=(e.shape[0], 1)), e),
    lambda e, r: cp.multiply(sparse.csr_matrix(r.integers(0, 2, e.shape)), e) + np.ones(e.shape),
    lambda e, r: r.normal(size=(2, e.shape[0])) @ e,
    lambda e, r: e @ r.normal(size=(e.shape[1], 3)),
    lambda e, r: cp.vstack([r.normal(size=e.shape[0]) @ e, e[0]]),
    lambda e, r: cp.diag(e @ r.normal(size=e.shape[1])),
    lambda e, r: cp.Constant(sparse.csr_matrix(r.integers(0, 3, (e.shape[0], 2)))).T @ e,
    lambda e, r: e @ sparse.csc_matrix(r.integers(0, 3, (e.shape[1], 2))),
    lambda e, r: e[::-1, : max(1, e.shape[1] - 1)],
    lambda e, r: e[r.integers(0, e.shape[0], 3), :],
    lambda e, r: cp.reshape(e, e.shape[::-1], order="CF"[r.integers(2)]),
    lambda e, r: cp.hstack([e, np.ones((e.shape[0], 1)), 2 * e[:, :1]]),
    lambda e, r: cp.bmat([[e], [variable(r, (1, e.shape[1]))]]),
    lambda e, r: e - cp.sum(e, axis=int(r.integers(2)), keepdims=True),
    lambda e, r: e + cp.mean(e),
    lambda e, r: cp.cumsum(e, axis=int(r.integers(2))),
    lambda e, r: cp.kron(r.normal(size=(1, 2)), e[:2, :2]),
    lambda e, r: cp.kron(e[:2, :2], r.normal(size=(2, 1))),
    lambda e, r: e + cp.trace(e[: min(e.shape), : min(e.shape)]),
    lambda e, r: cp.vstack([cp.convolve(r.normal(size=2), e[0])]),
    lambda e, r: cp.vstack([cp.diag(e[: min(e.shape), : min(e.shape)])]),
    lambda e, r: cp.diff(cp.vstack([e, 3 * e])),
    lambda e, r: cp.outer(r.normal(size=2), e[0]),
]
CURVED = [lambda e, r, f=f: f(e) for f in (cp.abs, cp.pos, cp.logistic, cp.huber)] + [
    lambda e, r: e + cp.norm(e, 2, axis=1, keepdims=True),
    lambda e, r: e - cp.max(e, axis=0, keepdims=True),
]


def test_the_walk_agrees_with_cvxpy_on_random_trees():
    rng, steps = np.random.default_rng(1), AFFINE + CURVED
    for _ in range(300):
        tree = variable(rng, tuple(rng.integers(1, 4, 2).tolist()))
        for step in rng.integers(len(steps), size=4):
            tree = steps[step](tree, rng)
        expected = tree.value.toarray() if sparse.issparse(tree.value) else tree.value
        np.testing.assert_allclose(
            ours(tree)[0], expected, rtol=1e-10, atol=1e-10, err_msg=str(tree)
        )


def test_three_dimensions():
    x = variable(np.random.default_rng(2), (2, 3, 4))
    for tree in (cp.sum(x, axis=(0, 2)), cp.sum(cp.abs(x), axis=1), x[1, ::2], x.T):
        np.testing.assert_allclose(ours(tree)[0], tree.value)


def test_coefficients_are_not_rounded():
    x = cp.Variable(value=1.0)
    walk = QuadraticWalk([x], math.inf)
    assert walk.walk((x * 1e20 + x / 3) - 1e20 * x).item() == {1: fmpq(1, 3)}


q = fmpq
ATOMS = [
    (atoms.Largest(), 3, False),
    (atoms.Largest(q(5, 2)), 4, False),
    (atoms.Power(q(2)), 1, False),
    (atoms.Power(rational(3.3)), 1, False),
    (atoms.Power(q(1, 2)), 1, True),
    (atoms.Power(rational(0.3)), 1, True),
    (atoms.Power(q(-2)), 1, True),
    (atoms.Norm(q(2)), 3, False),
    (atoms.Norm(q(7, 2)), 3, False),
    (atoms.Norm(q(1, 3)), 3, True),
    (atoms.Norm(q(-1)), 3, True),
    (atoms.GeometricMean((q(1, 4), q(3, 4))), 2, True),
    (atoms.SquareOver(), 2, True),
    (atoms.RelativeEntropy(), 2, True),
    (atoms.Exp(), 1, False),
    (atoms.LogSumExp(), 3, False),
    (atoms.Huber(q(3, 4)), 1, False),
    (atoms.TopEigenvalue(), 4, False),
]
every_atom = pytest.mark.parametrize(("atom", "size", "positive"), ATOMS)


def draw(rng, atom, size, positive):
    t = rng.normal(size=size) * 10.0 ** rng.integers(-1, 2)
    if isinstance(atom, atoms.TopEigenvalue):
        t[2] = t[1]
    return [rational(e) for e in (abs(t) if positive else t).tolist()]


def slope_at(atom, t):
    """A difference quotient, moved to where the conjugate is finite."""
    step, slopes = q(1, 2**24), []
    for i in range(len(t)):
        twins = {1, 2} if isinstance(atom, atoms.TopEigenvalue) and i in (1, 2) else {i}
        up, down = ([e + side * step * (j in twins) for j, e in enumerate(t)] for side in (1, -1))
        slopes.append(rational(arb(atom.value(up) - atom.value(down))) / (2 * step * len(twins)))
    return _admissible(atom, slopes, [{1: q(1)}] * len(t))


def minorant(atom, s, t):
    return sum(a * b for a, b in zip(s, t, strict=True)) - atom.conjugate(s)


@every_atom
def test_no_slope_gives_a_line_above_the_atom(atom, size, positive):
    rng = np.random.default_rng(3)
    points = [draw(rng, atom, size, positive) for _ in range(25)]
    values = [atom.value(t) for t in points]
    for t in points:
        right = slope_at(atom, t)
        noise = [rational(e) for e in rng.normal(size=size).tolist()]
        near = [a + b / 1000 for a, b in zip(right, noise, strict=True)]
        shifted = [right[0] + noise[0], right[-1] - noise[0]]
        shifted = [shifted[0], *right[1:-1], shifted[1]][:size]
        for s in (
            right,
            near,
            noise,
            shifted,
            [-e for e in right],
            [e * q(101, 100) for e in right],
        ):
            if finite(atom.conjugate(s)):
                far = [
                    [e * 10**6 for e in u] for u in points[:5] if not isinstance(atom, atoms.Exp)
                ]
                pairs = [*zip(points, values, strict=True), *((u, atom.value(u)) for u in far)]
                assert not any(minorant(atom, s, u) > value for u, value in pairs)


@every_atom
def test_the_right_slope_gives_a_line_that_touches(atom, size, positive):
    rng = np.random.default_rng(4)
    for _ in range(10):
        t = draw(rng, atom, size, positive)
        value = float(atom.value(t))
        assert float(minorant(atom, slope_at(atom, t), t)) == pytest.approx(value, 1e-6, 1e-6)


@every_atom
def test_a_ball_of_arguments_encloses_each_value(atom, size, positive):
    rng = np.random.default_rng(5)
    for _ in range(10):
        t = draw(rng, atom, size, positive)
        wide = arb(atom.value([arb(e, abs(e) / 8) for e in t]))
        for factor in (q(9, 10), q(11, 10)):
            assert wide.overlaps(arb(atom.value([e * factor for e in t])))


@every_atom
def test_growth_and_trend_hold(atom, size, positive):
    rng = np.random.default_rng(6)
    for _ in range(20):
        t, d = (draw(rng, atom, size, positive) for _ in range(2))
        if finite(growth := atom.growth(d)):
            for theta in (1, 1000):
                moved = atom.value([a + theta * b for a, b in zip(t, d, strict=True)])
                assert not moved > atom.value(t) + theta * growth
        for i in range(size):
            rise = atom.value([e + (j == i) for j, e in enumerate(t)]) - atom.value(t)
            assert not atom.trend(i) * rise < 0


def test_semidefiniteness_is_decided_exactly():
    third, hair = q(1, 3), q(1, 2**400)
    assert semidefinite([third, third, third, third])
    assert not semidefinite([third, third, third, third - hair])
    assert not semidefinite([q(0), hair, hair, q(1)])
    top = atoms.TopEigenvalue()
    assert top.value([-third, -third, -third, -third]) <= 0
    assert not top.value([-third, -third, -third, hair - third]) <= 0


@pytest.mark.parametrize("value", [q(1, 3), q(-1, 10), q(10) ** 400, -(q(10) ** -400), q(1, 2)])
def test_floats_are_rounded_outward(value):
    low, high = outward(value, -1), outward(value, 1)
    assert low <= arb(value) <= high
    assert high in (low, math.nextafter(low, math.inf))
