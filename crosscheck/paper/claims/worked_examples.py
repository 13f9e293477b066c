"""The claims of Section V: each printed number, and whether the tables are optimal."""

from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from closedform.arrays import Floats
from crosscheck.instance import Instance
from crosscheck.paper import checks, samples
from crosscheck.paper.checks import Assertion, Trials, audited, counterexample, tried, unless
from crosscheck.paper.claims.reduction import STRICT
from crosscheck.paper.exact import Rationals, rational, rationals, stationary
from crosscheck.paper.printed import (
    algorithm_iv_2,
    algorithm_iv_7,
    tables,
    theorem_iii_1,
    theorem_iv_5,
    theorem_iv_10,
    water_filling,
)

_P = rationals(tables.cells(tables.P))
_MU = stationary(_P)
_PAYOFF = (4, 3, 2, 1)
_ENTRIES = "exact arithmetic, entry by entry"
_ROUNDED = "An entry of three or more digits may be rounded; a shorter one must be exact."


def _matches(numeral: str, value: Any) -> bool:
    """Whether a printed numeral is `value`, by the rule in `_ROUNDED`."""
    whole, _, decimals = numeral.lstrip("-0").partition(".")
    may_be_rounded = len(whole + decimals) >= 3
    return bool(rational(numeral) == (round(value, len(decimals)) if may_be_rounded else value))


def _entries(printed: Mapping[str, str], computed: Mapping[str, Any], **given: Any) -> Trials:
    for name, text in printed.items():
        numerals, found = np.array(tables.cells(text)), np.atleast_2d(rationals(computed[name]))
        values = given | {"printed": rationals(numerals).squeeze(), "computed": found.squeeze()}
        if numerals.shape != found.shape:
            yield counterexample(f"{name} has another shape.", values)
            continue
        for (row, column), numeral in np.ndenumerate(numerals):
            reason = f"{name} differs, first in row {row + 1} and column {column + 1}."
            yield unless(_matches(numeral, found[row, column]), reason, values)


def _table(
    table: Mapping[str, Mapping[str, str]], row: Callable[[Fraction], dict[str, Any]], *only: str
) -> Trials:
    """Compare each row of a table, or `only` those at some radii, with what `row` computes."""
    for radius in only or table:
        yield from _entries(table[radius], row(rational(radius)), R=rational(radius))


def _row_i(radius: Fraction) -> dict[str, Any]:
    dagger = theorem_iii_1.phi_dagger(_P, radius, _PAYOFF)
    return {"Φ†": dagger, "Φ": theorem_iii_1.reduced(dagger)}


def _row_ii(radius: Fraction) -> dict[str, Any]:
    blocks, invariant = theorem_iv_5.partition(_MU, radius)
    q = algorithm_iv_2.reduced(algorithm_iv_2.q_dagger(_MU, radius, _MU, strict=True))
    return {"ν̄": invariant, "Q": q, "φ": blocks + 1, "Φ": theorem_iv_5.phi(_P, blocks, invariant)}


def _row_iii(radius: Fraction) -> dict[str, Any]:
    blocks, invariant = theorem_iv_10.partition(_MU, radius)
    q = algorithm_iv_7.reduced(algorithm_iv_7.q_dagger(_MU, radius, swapped=True, completed=True))
    return {"ν̄": invariant, "Q": q, "φ": blocks + 1, "Φ": theorem_iv_10.phi(_P, blocks, invariant)}


def _in_the_text(seed: int) -> Trials:
    computed = {
        "μ": _MU,
        "R_max,i": theorem_iii_1.largest_radii(_P, _PAYOFF),
        "occupancy breakpoints": water_filling.breakpoints(_MU, _MU),
        "entropy breakpoints": algorithm_iv_7.breakpoints(_MU),
    }
    return _entries(tables.IN_THE_TEXT, computed)


def _table_i_cases(seed: int) -> Iterator[Instance]:
    return (Instance(matrix=_P, radius=float(r), payoff=_PAYOFF) for r in tables.TABLE_I)


def _table_i_answer(matrix: Floats, radius: float, payoff: Floats) -> Rationals:
    rows = {float(r): row for r, row in tables.TABLE_I.items()}
    return rationals(tables.cells(rows[radius]["Φ†"]))


def _table_iii_invariance(seed: int) -> Trials:
    for radius, row in tables.TABLE_III.items():
        (nu,), phi = rationals(tables.cells(row["ν̄"])), rationals(tables.cells(row["Φ"]))
        values = {"R": rational(radius), "ν̄": nu, "Φ": phi, "ν̄Φ": nu @ phi}
        yield unless((nu @ phi == nu).all(), "ν̄Φ is not ν̄.", values)


def _final_invariant(seed: int) -> Trials:
    printed, (found, *_) = rational(tables.FINAL_INVARIANT), theorem_iv_10.partition(_MU, 0.32)[1]
    values = {"R": 0.32, "printed": printed, "computed": found}
    yield unless(printed == found, "ν̄₁ is the mass of the only block.", values)


def _support_sets(seed: int) -> Trials:
    listed = [int(state) for members in tables.cells(tables.SUPPORT_SETS) for state in members]
    for state in range(1, 26):
        count = listed.count(state)
        yield unless(count == 1, f"State {state} is in {count} of the sets.", {"state": state})


ASSERTIONS = {
    ("example-text", "Section V-A"): Assertion(
        "μ, each R_max,i and the six breakpoints are as stated.",
        tried(_in_the_text, _ENTRIES),
        kind="typo",
    ),
    ("table-i", "Table I"): Assertion(
        "The rows for R = 0, 0.2 and 1 follow from Theorem III.1.",
        tried(lambda seed: _table(tables.TABLE_I, _row_i, "0", ".2", "1"), _ENTRIES),
        kind="typo",
    ),
    ("table-i-last-row", "Table I"): Assertion(
        "The row for R = 1.4 follows from Theorem III.1.",
        tried(lambda seed: _table(tables.TABLE_I, _row_i, "1.4"), _ENTRIES),
        kind="typo",
        correction="The theorem gives the printed matrices from R = 1.6, which is the paper's own "
        "R_max,3. At R = 1.4 they are nevertheless a true optimum of Problem II.1.",
    ),
    ("table-i-optimal", "Table I"): Assertion(
        "Each Φ† in it solves Problem II.1.",
        audited(_table_i_answer, "transition", instances=_table_i_cases),
        "The example fixes only the order of ℓ, so ℓ = (4, 3, 2, 1) is used.",
        follows="transition",
        correction="Only the row for R = 1 falls short. It does so for every ℓ in that order.",
    ),
    ("table-ii", "Table II"): Assertion(
        "Every ν̄, Q, φ and Φ follows from the occupancy method, with Algorithm IV.2 as amended.",
        tried(lambda seed: _table(tables.TABLE_II, _row_ii), _ENTRIES),
        f"{_ROUNDED} {STRICT}",
        kind="typo",
    ),
    ("table-ii-partitions", "Table II"): Assertion(
        "Each φ is an optimal partition for its ν̄.",
        checks.partitions(lambda seed: samples.lumpings("occupancy", [_P])),
        checks.PARTITION_READING,
        follows="definition-iv-4",
    ),
    ("table-iii", "Table III"): Assertion(
        "Every ν̄, Q, φ and Φ follows from the entropy method, with Algorithm IV.7 as amended.",
        tried(lambda seed: _table(tables.TABLE_III, _row_iii), _ENTRIES),
        "Algorithm IV.7 is taken as Example IV.8 applies it.",
        kind="typo",
    ),
    ("table-iii-invariance", "Table III"): Assertion(
        "Each Φ keeps ν̄ = ν̄Φ, as Problem II.6 requires.",
        tried(_table_iii_invariance),
        follows="theorem-iv-10",
        correction="At R = 0.04 and R = 0.28, Φ should be the optimum given for Theorem IV.10.",
    ),
    ("table-iii-partitions", "Table III"): Assertion(
        "Each φ is an optimal partition for its ν̄.",
        checks.partitions(lambda seed: samples.lumpings("entropy", [_P])),
        checks.PARTITION_READING,
        follows="definition-iv-9",
        correction="These are the partitions of a heuristic. Only the row for R = 0.28 is beaten.",
    ),
    ("final-invariant", "Section V-A"): Assertion(
        "ν̄₁ = 1/4 once the entropy method has merged all states.",
        tried(_final_invariant),
        kind="typo",
        correction="ν̄₁ = 1, as Table III has it. It is each ν*_i that is 1/4.",
    ),
    ("support-sets", "Section V-B"): Assertion(
        "The 16 listed sets partition the 25 states.",
        tried(_support_sets, _ENTRIES),
        kind="typo",
        correction="X₅ is presumably {18, 17, 16}, since the states are in descending order of μ.",
    ),
}
