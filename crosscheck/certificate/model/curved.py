"""Each of CVXPY's other atoms, composed of ours. Its domain becomes a constraint."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
from flint import fmpq

from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.affine import (
    UNIT,
    AffineWalk,
    Forms,
    ModelError,
    NoProofError,
    adjoint,
    along,
    constant,
    each,
    each_matrix,
    hermitian,
    imaginary,
    is_complex,
    kind_of,
    minus,
    negated,
    parts,
    real,
    running,
    times,
    total,
)
from crosscheck.certificate.model.numbers import ONE, ZERO, Form, combine, finite, rational
from crosscheck.certificate.model.program import ROUNDING, Row

_SKEW = 2**10 * ROUNDING  # the relative asymmetry that rounding may leave in a product of matrices


def embedded(matrix: Forms, always: bool = False) -> Forms:
    """Return [[A, −B], [B, A]] for a complex A + iB. It has each singular value twice."""
    if not (always or any(map(is_complex, matrix.flat))):
        return matrix
    a, b = each(real, matrix), each(imaginary, matrix)
    return np.block([[a, each(negated, b)], [b, a]])


def _noise(part: Form, other: Form) -> bool:
    """Whether one part of a complex form is only rounding error beside the other part."""
    size = _SKEW * max((abs(c) for j, c in other.items() if j), default=ZERO)
    small = (j in other and abs(c) <= size for j, c in part.items() if j)
    return all(small) and abs(part.get(0, ZERO)) <= max(size, _SKEW * abs(other.get(0, ZERO)))


class CurvedWalk(AffineWalk):
    def __init__(self, variables: Sequence[Any], deadline: float) -> None:
        super().__init__(variables, deadline)
        self.atoms: list[tuple[atoms.Atom, Sequence[Form]]] = []
        self.places: list[int] = []  # the slot of each atom
        self.rows: list[Row] = []

    def expand(self, node: Any) -> Forms:
        before, blocks = len(self.rows), len(self.blocks)
        forms = super().expand(node)
        if len(self.rows) > before and len(self.blocks) == blocks and not node.variables():
            del self.rows[before:]  # CVXPY takes log(0) for a constant, and not for a constraint
            raise NoProofError(f"no proof for {kind_of(node)} of a constant outside its domain")
        return forms

    def curved(self, kind: str, node: Any, args: list[Forms]) -> Forms:
        x, apply = args[0], self.apply
        match kind.lower().replace("_", ""):  # the spelling differs between versions of CVXPY
            case "abs":
                return each(self.magnitude, x)
            case "maximum":
                return each(self.largest, *args)
            case "minimum":
                return each(self.smallest, *args)
            case "max":
                return along(node, x, lambda t: self.largest(*t))
            case "min":
                return along(node, x, lambda t: self.smallest(*t))
            case "cummax":
                return running(node, x, self.largest)
            case "dotsort":  # each step down in the sorted weights multiplies a sum_largest
                w = sorted([*map(constant, args[1].flat), *[ZERO] * (x.size - args[1].size)])[::-1]
                steps = [(w[k - 1] - w[k], fmpq(k)) for k in range(1, x.size) if w[k - 1] > w[k]]
                self.spend(x.size * len(steps))
                sums = [(step, apply(atoms.Largest(k), *x.flat)) for step, k in steps]
                return np.array(combine([*sums, (w[-1], total(x.flat))]))
            case "norm1":
                return along(node, x, lambda t: total(map(self.magnitude, t)))
            case "norminf":
                if any(map(is_complex, x.flat)):
                    return along(node, each(self.magnitude, x), lambda t: self.largest(*t))
                return along(node, x, lambda t: self.largest(*t, *map(negated, t)))
            case "sumlargest":
                k = self.setting(node.k)
                return along(node, x, lambda t: apply(atoms.Largest(min(k, fmpq(len(t)))), *t))
            case "pnorm" if node.p != 1:
                norm = atoms.Norm(rational(node.p))
                if norm.p != 2:
                    x = each(lambda t: self.magnitude(t) if is_complex(t) else t, x)
                if norm.p > 1:
                    return along(node, x, lambda t: apply(norm, *parts(*t)))
                return along(node, x, lambda t: negated(apply(norm, *self.domain(kind, *t))))
            case "geomean":
                weights = self.weights(node)
                along(node, x, lambda t: self.domain("geo_mean", *(t[i] for i in weights))[0])
                used = {i: w for i, w in weights.items() if w}
                mean = atoms.GeometricMean(tuple(used.values()))
                return along(node, x, lambda t: negated(apply(mean, *(t[i] for i in used))))
            case "power":
                p = self.setting(node.p)
                # CVXPY solves its exact powers over the whole line if even; others if 2, 4, 8, ...
                even = type(node).__name__ == "Power" or int(p.p).bit_count() == 1
                return each(lambda t: self.power(t, p, even and p > 0 and (p / 2).q == 1), x)
            case "quadoverlin":
                (y,) = self.domain(kind, args[1].item())
                return along(node, x, lambda t: total(self.square_over(e, y) for e in parts(*t)))
            case "huber":
                return each(lambda t: apply(atoms.Huber(self.setting(node.M)), t), x)
            case "exp":
                return each(lambda t: apply(atoms.Exp(), t), x)
            case "xexp":  # y log y rises with y = exp(t), since t ≥ 0
                grown = each(lambda t: apply(atoms.Exp(), *self.domain(kind, t)), x)
                return each(lambda t: apply(atoms.RelativeEntropy(), t, UNIT), grown)
            case "log":
                return each(lambda t: negated(self.entropy(UNIT, t, kind)), x)
            case "log1p":
                return each(lambda t: negated(self.entropy(UNIT, total([UNIT, t]), kind)), x)
            case "entr":
                return each(lambda t: negated(self.entropy(t, UNIT, kind)), x)
            case "relentr":
                return each(lambda s, t: self.entropy(s, t, kind), *args)
            case "kldiv":
                return each(lambda s, t: total([self.entropy(s, t, kind), minus(t, s)]), *args)
            case "logistic":
                return each(lambda t: apply(atoms.LogSumExp(), {}, t), x)
            case "logsumexp":
                return along(node, x, lambda t: apply(atoms.LogSumExp(), *t))
            case "lambdamax":
                self.mirror(f"the domain of {kind}", x)
                return each_matrix(self.top_eigenvalue, x)
            case "sigmamax" if x.ndim == 2:
                x = embedded(x)
                blank = [np.full((side, side), {}) for side in x.shape]
                dilation = np.block([[blank[0], x], [x.T, blank[1]]])
                return np.array(apply(atoms.TopEigenvalue(), *dilation.flat))
        if "." not in kind and not node.variables():  # data, as CVXPY computes them
            with suppress(ValueError, TypeError), np.errstate(all="ignore"):
                return self.data(node.value)
        quantum = kind in ("von_neumann_entr", "quantum_rel_entr")
        raise NoProofError(f"no proof for {kind}" + (", a quantum entropy" if quantum else ""))

    def apply(self, atom: atoms.Atom, *arguments: Form) -> Form:
        """Give an atom a slot. Of constants it is a constant, to `BITS` bits if irrational."""
        if any(map(is_complex, arguments)):
            raise NoProofError(f"no proof for the complex argument in {self.part}")
        # An eigenvalue is known only to about 50 bits, so it stays an atom even of constants.
        if any(map(any, arguments)) or isinstance(atom, atoms.TopEigenvalue):
            self.atoms.append((atom, arguments))
            self.places.append(self.slots)
            self.slots += 1
            return {self.slots - 1: ONE}
        if not finite(value := atom.value([constant(form) for form in arguments])):
            raise ModelError(f"{self.part} applies a function to a constant outside its domain")
        return times({0: rational(value)}, UNIT)

    def require(
        self, name: str, forms: Iterable[Form], equality: bool = False, exact: bool = False
    ) -> None:
        for form in forms:
            if is_complex(form):
                a, b = parts(form)
                if not (equality or _noise(b, a)):
                    raise NoProofError(f"no proof for the complex inequality in {self.part}")
                kept = [a] if _noise(b, a) else [b] if _noise(a, b) else [a, b]
                self.require(name, kept, equality, exact)
            elif form and (equality or any(form) or form[0] < 0):  # or else it plainly holds
                self.rows.append(Row(name, form, equality, exact))

    def domain(self, kind: str, *arguments: Form) -> tuple[Form, ...]:
        self.require(f"the domain of {kind}", arguments)
        return arguments

    def mirror(self, name: str, matrix: Forms, image: Forms | None = None) -> None:
        """Require a matrix to equal its adjoint, or another image of it."""
        pairs = each(minus, matrix, adjoint(matrix) if image is None else image)
        above = pairs[(..., *np.triu_indices(matrix.shape[-1]))].ravel()
        # Data that are symmetric but for rounding are symmetric to CVXPY, and constrain nothing.
        noise: Form = {}
        for form in matrix.flat:
            noise |= {j: max(noise.get(j, ZERO), _SKEW * abs(c)) for j, c in form.items()}
        uneven = (form for form in above if any(abs(c) > noise[j] for j, c in form.items()))
        self.require(name, uneven, equality=True)

    def setting(self, value: Any) -> fmpq:
        """Return a number that parametrises an atom, such as an exponent."""
        forms = self.walk(value) if isinstance(value, cp.Expression) else self.data(value)
        return constant(forms.item())

    def weights(self, mean: Any) -> dict[int, fmpq]:
        """Return the weights of a `geo_mean`, by the place of their entries."""
        kept = np.flatnonzero(getattr(mean, "_keep", np.ones(len(mean.w)))).tolist()
        whole = sum(map(rational, mean.w), ZERO)
        return {i: rational(w) / whole for i, w in zip(kept, mean.w, strict=True)}

    def largest(self, *t: Form) -> Form:
        return self.apply(atoms.Largest(), *t)

    def smallest(self, *t: Form) -> Form:
        return negated(self.largest(*map(negated, t)))

    def magnitude(self, t: Form) -> Form:
        if is_complex(t):
            return self.apply(atoms.Norm(fmpq(2)), *parts(t))
        return self.largest(t, negated(t))

    def top_eigenvalue(self, matrix: Forms) -> Form:
        return self.apply(atoms.TopEigenvalue(), *embedded(hermitian(matrix)).flat)

    def least_eigenvalue(self, matrix: Forms) -> Form:
        return negated(self.top_eigenvalue(each(negated, matrix)))

    def entropy(self, x: Form, y: Form, kind: str = "ExpCone") -> Form:
        self.domain(kind, x, y)
        if not (x and y):  # x log(x/0) is finite only where x is 0
            self.require(f"the domain of {kind}", [x], equality=True)
            return {}
        return self.apply(atoms.RelativeEntropy(), x, y)

    def power(self, t: Form, p: fmpq, even: bool = True) -> Form:
        if p in (0, 1):
            return t if p else UNIT
        if not even:
            self.domain("power", t)
        return times({0: fmpq(atoms.Power(p).sign)}, self.apply(atoms.Power(p), t))

    def square_over(self, t: Form, y: Form) -> Form:
        if any(y) or not y:
            return self.apply(atoms.SquareOver(), t, y)
        return self.divided(self.power(t, fmpq(2)), y)
