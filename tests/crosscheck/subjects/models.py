"""Small models whose optima are known by formula. `k` multiplies their data.

Each returns the objective, the constraints, and the optimum or the status.
"""

import math

import cvxpy as cp
import numpy as np
from scipy import sparse

from crosscheck.models.api import Certifier, certify_model

MODELS = {}
Min, Max, V = cp.Minimize, cp.Maximize, cp.Variable
B = np.array([3.0, -4.0, 12.0])
MU, PAYOFF = np.array([0.5, 0.25, 0.25]), np.array([1.0, 2.0, 4.0])
TINY = 2.0**-40


def model(build):
    MODELS[build.__name__] = build
    return build


def problem(name, k=1.0):
    objective, constraints, known = MODELS[name](k)
    return cp.Problem(objective, constraints), known


def simplex(nu):
    return [nu >= 0, cp.sum(nu) == 1]


@model
def free_lp(k):
    x = V(2)
    return Min(x[0] + x[1]), [x[0] + 2 * x[1] >= k, 3 * x[0] + x[1] >= k], 0.6 * k


@model
def split_variable(k):
    x = V(2, nonneg=True)
    return Min(x[0] - x[1]), [3 * x[0] - 3 * x[1] >= k], k / 3


@model
def broadcast(k):
    x = V((2, 3))
    return Max(cp.sum(x)), [x <= k * np.array([[1.0, 2.0, 3.0]])], 12 * k


@model
def sparse_parameter(k):
    x, b = V(3), cp.Parameter(3, value=k * B)
    return Min(cp.sum(x)), [sparse.csc_matrix(np.diag([1.0, 2.0, 4.0])) @ x >= b], 4 * k


@model
def variable_bounds(k):
    x = V(3, bounds=[-k * np.ones(3), np.array([k, np.inf, 2 * k])])
    return Max(B @ x), [], 31 * k


@model
def running_sum(k):
    x = V(3)
    return Max(x[0] + cp.sum(x)), [cp.cumsum(x) <= k * B], 15 * k


@model
def median(k):
    return Min(cp.sum(cp.abs(V() - k * B))), [], 16 * k


@model
def hinges(k):
    x = V()
    return Min(2 * cp.pos(x - k) + cp.neg(x - 4 * k)), [], 3 * k


@model
def upper_envelope(k):
    x = V()
    return Min(cp.maximum(x, 3 * k - 2 * x, -k)), [], k


@model
def lower_envelope(k):
    x = V()
    return Max(cp.minimum(x, 3 * k - 2 * x)), [], k


@model
def column_maxima(k):
    x = V((2, 3))
    return Min(cp.sum(cp.max(x, axis=0))), [cp.sum(x, axis=0) == k * B], 5.5 * k


@model
def fair_share(k):
    x = V(3)
    return Max(cp.min(x)), [cp.sum(x) == k], k / 3


@model
def two_largest(k):
    x = V(5)
    return Min(cp.sum_largest(x, 2)), [cp.sum(x) == k], 0.4 * k


@model
def two_smallest(k):
    x = V(3)
    return Max(cp.sum_smallest(x, 2)), [cp.sum(x) == 9 * k, x[0] <= k], 5 * k


@model
def variation(k):
    x = V(5)
    return Min(cp.tv(x)), [x[0] == 0, x[2] == 3 * k, x[4] == k], 5 * k


@model
def image_variation(k):
    x = V((2, 2))
    return Min(cp.tv(x)), [x[0, 1] == k, x[1, 0] == -k, x[1, 1] == 0], math.sqrt(2) * k


def _ball(p, dual):
    def build(k):
        x = V(3)
        return Max(B @ x), [cp.norm(x, p) <= k], k * float(np.linalg.norm(B, dual))

    return build


for _p, _dual in ((1, np.inf), (2, 2), (np.inf, 1), (3, 1.5), (1.5, 3)):
    MODELS[f"ball_{_p}"] = _ball(_p, _dual)


@model
def distance_to_plane(k):
    x = V(3)
    return Min(cp.norm2(x)), [B @ x == k], k / 13


@model
def norm_at_its_apex(k):
    x = V(3)
    return Min(cp.norm2(x - k * B) + 0.5 * x[0]), [], 1.5 * k


@model
def half_norm(k):
    x = V(2)
    return Max(cp.pnorm(x, 0.5)), [cp.sum(x) == k], 2 * k


@model
def harmonic(k):
    x = V(2)
    return Max(cp.harmonic_mean(x)), [x[0] + 4 * x[1] == 9 * k], 2 * k


@model
def scalar_square(k):
    return Min(cp.sum(cp.square(V() - k * np.array([1.0, 2.0])))), [], 0.5 * k * k


@model
def exact_fit(k):
    return Min(cp.sum_squares(np.array([[3.0, 1.0], [1.0, 7.0]]) @ V(2) - k)), [], 0.0


@model
def repeated_column(k):
    a = np.array([[1.0, 1.0], [1.0, 1.0]])
    return Min(cp.sum_squares(a @ V(2) - k * np.array([1.0, 3.0]))), [], 2 * k * k


@model
def lasso(k):
    x = V(3)
    return Min(0.5 * cp.sum_squares(x - k * B) + 3.5 * k * cp.norm1(x)), [], 48.25 * k * k


@model
def lasso_at_zero(k):
    x = V(3)
    return Min(0.5 * cp.sum_squares(x - k * B) + 20 * k * cp.norm1(x)), [], 84.5 * k * k


@model
def quadratic_form(k):
    x = V(2)
    return Min(cp.quad_form(x, np.array([[2.0, 1.0], [1.0, 3.0]])) - k * x[0]), [], -0.15 * k * k


@model
def singular_form(k):
    x = V(2)
    return Max(cp.quad_form(x, -np.ones((2, 2))) + k * cp.sum(x)), [], k * k / 4


@model
def square_over_linear(k):
    y = V()
    return Min(cp.quad_over_lin(k * B, y) + y), [], 26 * k


@model
def perspective(k):
    x, y = V(3), V()
    return Min(cp.quad_over_lin(x, y) + y), [B @ x == 13 * k], 2 * k


@model
def robust_mean(k):
    return Min(cp.sum(cp.huber(V() - k * np.array([0.0, 1.0, 10.0]), k))), [], 18 * k * k


@model
def cube(k):
    x = V()
    return Min(cp.power(x, 3) - 3 * k * k * x), [], -2 * k**3


@model
def cube_at_its_edge(k):
    x = V()
    return Min(cp.power(x, 3) + k * k * x + k**3), [], k**3


@model
def fourth_power(k):
    x = V()
    return Min(cp.power(x, 4) + 4 * k**3 * x), [], -3 * k**4


@model
def inverse_square(k):
    x = V()
    return Min(k**3 * cp.power(x, -2) + 2 * x), [], 3 * k


@model
def roots(k):
    x = V(2)
    return Max(np.array([3.0, 4.0]) @ cp.sqrt(x)), [cp.sum(x) == k * k], 5 * k


@model
def root_at_its_edge(k):
    x = V(2)
    return Max(cp.sqrt(x[0]) + x[1]), [x[0] <= 0, x[1] <= k], k


@model
def reciprocal(k):
    x = V()
    return Min(k * k * cp.inv_pos(x) + 4 * x), [], 4 * k


@model
def volume(k):
    x = V(3)
    return Max(cp.geo_mean(x)), [PAYOFF @ x <= 3 * k], k / 2


@model
def weighted_volume(k):
    x = V(2)
    return Max(cp.geo_mean(x, [1, 3])), [cp.sum(x) <= 4 * k], 3**0.75 * k


@model
def exponential(k):
    x = V()
    return Min(k * cp.exp(x / k) - 2 * x), [], k * (2 - 2 * math.log(2))


@model
def analytic_centre(k):
    x = V(3)
    return Max(cp.sum(cp.log(x))), [cp.sum(x) == 6 * k], 3 * math.log(2 * k)


@model
def water_filling(k):
    x = V(2, nonneg=True)
    return Max(cp.log1p(x[0] / k) + cp.log1p(x[1] / (8 * k))), [cp.sum(x) == k], math.log(2)


@model
def most_entropy(k):
    x = V(4)
    return Max(cp.sum(cp.entr(x))), [cp.sum(x) == k], k * math.log(4 / k)


@model
def entropy_at_its_edge(k):
    x = V(3)
    return Max(k * cp.sum(cp.entr(x))), [cp.sum(x) == 1, x[0] <= 0], k * math.log(2)


@model
def tilt(k):
    nu = V(3)
    objective = Max(k * PAYOFF @ nu - k * cp.sum(cp.rel_entr(nu, MU)))
    return objective, simplex(nu), k * math.log(MU @ np.exp(PAYOFF))


@model
def small_kl_ball(k):
    nu, t = V(2), math.sqrt(2e-10) * (1 - 1e-10 / 6)  # KL = t²/2 + t⁴/12 + ...
    ball = cp.sum(cp.rel_entr(nu, np.array([0.5, 0.5]))) <= 1e-10
    return Max(k * np.array([-1e4, 1e4]) @ nu), [*simplex(nu), ball], 1e4 * t * k


@model
def kl_ball_of_radius_0(k):
    nu = V(3)
    return Max(k * PAYOFF @ nu), [*simplex(nu), cp.sum(cp.rel_entr(nu, MU)) <= 0], 2 * k


@model
def kl_ball_with_a_zero(k):
    nu = V(2)
    ball = cp.sum(cp.rel_entr(nu, np.array([0.0, 1.0]))) <= 1
    return Max(k * np.array([3.0, 2.0]) @ nu), [*simplex(nu), ball], 2 * k


@model
def reverse_kl_ball(k):
    nu = V(2)
    ball = cp.sum(cp.rel_entr(np.array([0.5, 0.5]), nu)) <= 1.5
    return Max(k * nu[1]), [*simplex(nu), ball], k * (1 + math.sqrt(-math.expm1(-3))) / 2


@model
def divergence(k):
    x, y = V(), V()
    return Min(cp.kl_div(x, y)), [x >= 2 * k, y <= k], k * (2 * math.log(2) - 1)


@model
def logistic_loss(k):
    x = V()
    return Min(cp.logistic(x / k) + 2 * cp.logistic(-x / k)), [], math.log(27 / 4)


@model
def soft_maximum(k):
    x = V(3)
    return Min(cp.log_sum_exp(x / k) - MU @ x / k), [], 1.5 * math.log(2)


@model
def nested(k):
    x = V(3)
    return (
        Min(cp.square(cp.norm1(x)) + cp.exp(cp.max(x) / k) * k * k),
        [x >= k],
        (9 + math.e) * k * k,
    )


@model
def irrational_constant(k):
    x = V()
    return Min(cp.sqrt(cp.Parameter(nonneg=True, value=2.0)) * x), [x >= k], math.sqrt(2) * k


@model
def second_order_cone(k):
    x, t = V(3), V()
    return Min(t), [cp.SOC(t, x - k * B), cp.sum(x) == 0], 11 * k / math.sqrt(3)


@model
def cones_by_row(k):
    x, t = V((2, 3)), V(2)
    return Min(cp.sum(t)), [cp.SOC(t, x, axis=1), x == k * np.array([B, 2 * B])], 39 * k


@model
def exponential_cone(k):
    x, y, z = V(), V(), V()
    return Min(z), [cp.ExpCone(x, y, z), x == k], math.e * k


@model
def touching_discs(k):
    x = V(2)
    return (
        Max(x[0] + x[1]),
        [cp.norm2(x) <= 5 * k, cp.norm2(x - k * np.array([6, 8])) <= 5 * k],
        7 * k,
    )


@model
def least_eigenvalue(k):
    x = V((2, 2), PSD=True)
    return (
        Min(cp.trace(np.array([[2.0, 1.0], [1.0, 3.0]]) @ x)),
        [cp.trace(x) == k],
        k * (5 - 5**0.5) / 2,
    )


@model
def correlation(k):
    x = V((3, 3), symmetric=True)
    return Min(cp.sum(x) + cp.trace(x)), [x >> 0, cp.diag(x) == k], 3 * k


@model
def matrix_inequality(k):
    t = V()
    return Min(t), [t * np.eye(2) >> k * np.array([[1.0, 2.0], [2.0, -2.0]])], 2 * k


@model
def fastest_mixing_path(k):
    p = V((5, 5), symmetric=True)
    far = abs(np.subtract.outer(range(5), range(5))) > 1
    chain = [p >= 0, cp.sum(p, axis=1) == k, p[far] == 0]
    return Min(cp.sigma_max(p - k / 5 * np.ones((5, 5)))), chain, k * math.cos(math.pi / 5)


@model
def top_eigenvalue(k):
    x = V(2)
    matrix = cp.diag(x) + k * np.array([[0.0, 1.0], [1.0, 0.0]])
    return Min(cp.lambda_max(matrix)), [cp.sum(x) == k], 1.5 * k


@model
def connectivity(k):
    x = V((3, 3), symmetric=True)
    return Max(cp.lambda_min(x)), [cp.trace(x) == k], k / 3


@model
def singular_value(k):
    x = V((2, 3))
    return Min(cp.sigma_max(x)), [x[0] == k * B], 13 * k


@model
def barely_infeasible(k):
    x = V(2)
    return Min(x[0]), [x[0] + x[1] >= k * (1 + TINY), x[0] + x[1] <= k], "infeasible"


@model
def discs_barely_apart(k):
    x = V(2)
    apart = cp.norm2(x - k * np.array([2 + TINY, 0])) <= k
    return Min(x[1]), [cp.norm2(x) <= k, apart], "infeasible"


@model
def too_much_entropy(k):
    nu = V(2)
    return Max(k * nu[0]), [*simplex(nu), cp.sum(cp.entr(nu)) >= math.log(2) + TINY], "infeasible"


@model
def outside_the_domain(k):
    x = V()
    return Max(cp.log(x)), [x <= -k], "infeasible"


@model
def not_semidefinite(k):
    x = V((2, 2), PSD=True)
    return Min(cp.trace(x)), [x[0, 1] == 2 * k, cp.diag(x) <= k], "infeasible"


@model
def infeasible_with_a_ray(k):
    x = V(2)
    return Min(x[0]), [x[1] >= k, x[1] <= 0], "infeasible"


@model
def linear_ray(k):
    x = V(2)
    return Max(cp.sum(x)), [x[0] == 3 * x[1] + k], "unbounded"


@model
def flat_valley(k):
    x = V(2)
    return Min(cp.square(x[0] - 3 * x[1] - k) - k * x[1]), [], "unbounded"


@model
def inside_a_cone(k):
    x = V(3)
    return Max(x[0]), [cp.norm2(x[:2]) <= x[2] + k], "unbounded"


@model
def slow_growth(k):
    x = V()
    return Max(cp.log(x)), [x >= k], "unbounded"


def trial(name, k, tol):
    """Return "right", "undecided" or "wrong", for the bounds and for three answers."""
    model, known = problem(name, k)
    certifier = Certifier(model, tol, 60)
    proof = certifier.judge(None)
    if proof.status == "unknown":
        return "undecided"
    if isinstance(known, str):
        return "right" if proof.status == known else "wrong"
    low, high = proof.optimum
    rounding = 4e-15 * abs(known)  # of the formula
    if proof.status != "optimal" or not low - rounding <= known <= high + rounding:
        return "wrong"
    best = certifier.prover.exact.points[0]
    point = certifier.statement.arrays(best.program, best.x)
    verdicts = [certify_model(model, point, tol=tol).verdict]
    # No optimum here is flat enough in this direction to forgive a move of 1%.
    for shift in (0.01, -0.01):
        moved = {}
        for variable, x in point.items():
            size = abs(x).max() if abs(x).max() > 1e-6 * min(k, 1) else k
            moved[variable] = x + shift * size * np.cos(np.arange(x.size) + x.size).reshape(x.shape)
        verdicts.append(certifier.judge(moved).verdict)
    if verdicts[0] == "fail" or "pass" in verdicts[1:]:
        return "wrong"
    return "undecided" if "inconclusive" in verdicts else "right"
