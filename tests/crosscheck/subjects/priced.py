"""Random convex models that have multipliers, with every kind of constraint and atom."""

import cvxpy as cp
import numpy as np


def _lp(g, x, a, b):
    return cp.Minimize(g.uniform(1, 2, x.size) @ x), [a @ x >= b, x >= 0]


def _equalities(g, x, a, b):
    rows = [a[0] @ x == b[0], b[1] - a[1] @ x == 0, cp.Zero(a[2] @ x - b[2]), cp.NonNeg(x)]
    return cp.Maximize(g.normal(size=x.size) @ x + 7), rows


def _attributes(g, x, a, b):
    x = cp.Variable(x.size, bounds=[0, 3])
    return cp.Maximize(g.uniform(1, 2, x.size) @ x), [a @ x <= b]


def _unlimited(g, x, a, b):
    return cp.Maximize(cp.sum(x)), [x <= np.r_[0.1, [np.inf] * (x.size - 1)], a @ x <= b, x >= 0]


def _matrix(g, x, a, b):
    plan, sizes = cp.Variable((3, 2)), np.array([1, 2.0, 3])
    rows = [cp.sum(plan, 1) == sizes, cp.sum(plan, 0) <= 4, plan >= 0]
    return cp.Minimize(cp.sum(cp.multiply(g.uniform(1, 2, (3, 2)), plan))), rows


def _covariance(g, size):
    return (root := g.normal(size=(size, size + 3))) @ root.T / size


def _portfolio(g, x, a, b):
    x = cp.Variable(12)
    worth = g.uniform(1, 2, 12) @ x - cp.quad_form(x, _covariance(g, 12))
    return cp.Maximize(worth), [cp.sum(x) == 1, x >= 0]


def _risk_limit(g, x, a, b):
    x = cp.Variable(12)
    return cp.Maximize(g.normal(size=12) @ x), [cp.quad_form(x, _covariance(g, 12)) <= 2, x <= 3]


def _soc(g, x, a, b):
    rows = [cp.SOC(x[0] + 3, 2 * x - 1), cp.SOC(b + 1, cp.vstack([a @ x, x[:3]])), x <= 9]
    return cp.Minimize(g.normal(size=x.size) @ x), rows


def _soc_by_rows(g, x, a, b):
    cone = cp.SOC(b[:2], cp.vstack([x[:3] - 0.1, x[2:5]]), axis=1)
    return cp.Minimize(g.normal(size=x.size) @ x), [cone, cp.abs(x) <= 5]


def _exp_cone(g, x, a, b):
    t = cp.Variable(x.size)
    return cp.Maximize(cp.sum(t)), [cp.ExpCone(t, x, np.ones(x.size)), a @ x <= b / 3]


def _power_cone(g, x, a, b):
    z, rows = cp.Variable(2), [a @ x <= b, x >= 0]
    return cp.Maximize(cp.sum(z)), [cp.PowCone3D(x[:2], x[2:4], z, [0.3, 0.6]), *rows]


def _long_power_cone(g, x, a, b):
    z, weights = cp.Variable(), np.array([0.25, 0.125, 0.125, 0.25, 0.25])
    return cp.Maximize(z), [cp.PowConeND(x, z, weights), a @ x <= b]


def _sdp(g, x, a, b):
    m = cp.Variable((4, 4), symmetric=True)
    return cp.Maximize(cp.trace(_covariance(g, 4) @ m)), [m >> 0, cp.diag(m) == 1]


def _psd_attribute(g, x, a, b):
    m = cp.Variable((3, 3), PSD=True)
    return cp.Minimize(cp.trace(_covariance(g, 3) @ m)), [cp.trace(m) == 1]


def _lmi(g, x, a, b):
    return cp.Minimize(cp.sum(x)), [cp.diag(x) >> _covariance(g, x.size)]


def _log_det(g, x, a, b):
    m = cp.Variable((3, 3), symmetric=True)
    return cp.Maximize(cp.log_det(m)), [cp.trace(_covariance(g, 3) @ m) <= 1, m[0, 0] <= 50]


def _complex(g, x, a, b):
    z = cp.Variable(5, complex=True)
    return cp.Minimize(cp.norm(z)), [(a + 1j * g.normal(size=a.shape)) @ z == b * (1 + 2j)]


ATOMS = {
    "squares": lambda x: cp.sum_squares(x - 2),
    "norm": lambda x: cp.norm(x - 2),
    "norm 1": lambda x: cp.norm1(x - 2),
    "norm 3": lambda x: cp.pnorm(x - 2, 3),
    "norm 1/2": lambda x: -cp.pnorm(x, 0.5),
    "largest two": lambda x: cp.sum_largest(2 - x, 2),
    "entropy": lambda x: -cp.sum(cp.entr(x / 9)),
    "log": lambda x: -cp.sum(cp.log(x)),
    "root": lambda x: -cp.sum(cp.sqrt(x)),
    "inverse": lambda x: cp.sum(cp.inv_pos(x)),
    "fourth power": lambda x: cp.sum((x - 2) ** 4),
    "mean": lambda x: -cp.geo_mean(x),
    "exp": lambda x: cp.sum(cp.exp(-x)),
    "log_sum_exp": lambda x: cp.log_sum_exp(-x),
    "huber": lambda x: cp.sum(cp.huber(x - 2)),
    "quad_over_lin": lambda x: cp.quad_over_lin(x[1:] - 2, x[0]),
}


def _cost(atom):
    return lambda g, x, a, b: (cp.Minimize(atom(x)), [a @ x <= b, x >= 0])


def _limit(atom, room):
    def build(g, x, a, b):
        level = atom(cp.Constant(np.ones(x.size))).value + room
        return cp.Minimize(g.uniform(1, 2, x.size) @ x), [atom(x) <= level, x >= 0.25]

    return build


FAMILIES = {
    name[1:]: build
    for name, build in [*globals().items()]
    if getattr(getattr(build, "__code__", None), "co_argcount", 0) == 4
}
FAMILIES |= {f"cost {name}": _cost(atom) for name, atom in ATOMS.items()}
FAMILIES |= {f"limit {name}": _limit(atom, 0) for name, atom in ATOMS.items()}
FAMILIES |= {f"idle {name}": _limit(atom, 99) for name, atom in ATOMS.items()}


def priced(family, seed):
    g = np.random.default_rng(seed)
    a = g.uniform(0.5, 2, (3, 5))
    return cp.Problem(*FAMILIES[family](g, cp.Variable(5), a, a @ g.uniform(0.2, 1, 5)))
