"""The page of a review of the paper."""

from functools import partial

from closedform import MarkovChain
from crosscheck import plots
from crosscheck.cli.pages.frame import FOR_PROOFS, Picture, page, picture
from crosscheck.paper.printed import tables
from crosscheck.paper.report import Review, pieces


def paper_page(review: Review, command: str) -> str:
    """Return the page of a review of the paper."""
    shown = _figures(review)
    return page("paper", command, review.seed, FOR_PROOFS, figures=shown, **pieces(review))


def paper_example() -> tuple[MarkovChain, tuple[int, ...]]:
    """Return the paper's four-state chain, and a payoff in the order that the paper fixes."""
    matrix = [[float(entry) for entry in row] for row in tables.cells(tables.P)]
    return MarkovChain(matrix, states=(1, 2, 3, 4)), (4, 3, 2, 1)


def _figures(review: Review) -> list[Picture]:
    """Return the pictures of the paper's own example that bear on the claims that were tried."""
    chain, payoff = paper_example()
    offered = (
        (
            {"Theorem III.1", "Table I"},
            partial(plots.optimal_value, chain, payoff),
            "With ℓ = (4, 3, 2, 1): the optimum, two solvers, and the theorem as printed.",
        ),
        (
            {"Theorem III.1", "Appendix"},
            partial(plots.distance_spent, chain, payoff),
            "The theorem gives each row the same radius. Once a row is full, its share is unspent.",
        ),
        (
            {"Section IV", "Algorithm IV.2", "Table II"},
            partial(plots.water_filling, chain),
            "Table II's method: the rarest state is emptied into the commonest, and then the next.",
        ),
        (
            {"Algorithm IV.7", "Table III"},
            partial(plots.water_filling, chain, method="entropy"),
            "Table III's method: the highest level falls and the lowest rises, until they meet.",
        ),
        (
            {"Definition IV.4", "Definition IV.9", "Theorem IV.10"},
            partial(plots.kl_rate, chain),
            "The paper's partitions, each with a Φ that meets its constraints, and the best "
            "partition of each size (kl).",
        ),
    )
    tried = {claim.source for claim in review.claims}
    return [picture(draw, caption) for sources, draw, caption in offered if sources & tried]
