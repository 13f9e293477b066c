"""What is drawn is read back from the Axes, and compared with values found another way."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imread
from scipy import sparse

import closedform as cf
import crosscheck
from crosscheck import plots
from crosscheck.paper.printed import theorem_iii_1

P = [[0.4, 0.2, 0.3, 0.1], [0.3, 0.5, 0.1, 0.1], [0.2, 0.3, 0.4, 0.1], [0.6, 0.2, 0.1, 0.1]]
PAYOFF = [4, 3, 2, 1]
DRAWINGS = {
    "occupancy": plots.water_filling,
    "entropy": lambda chain, ax: plots.water_filling(chain, method="entropy", ax=ax),
    "distance": plots.distance_spent,
    "value": plots.optimal_value,
    "sizes": lambda chain, ax: plots.kl_rate(chain, search=[1], ax=ax),
    "radii": lambda chain, ax: plots.kl_rate(chain, against="radius", ax=ax),
}

# A missing glyph or a failed layout is a UserWarning, but so are deprecations inside matplotlib.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore::DeprecationWarning")


def new_axes(count=1):
    figure = Figure((5, 4.2) if count == 1 else (11, 3.5), layout="constrained")
    FigureCanvasAgg(figure)
    return figure.subplots(1, count)


def random_chain(size):
    rng, states = np.random.default_rng(0), np.arange(size)
    targets = np.r_[(states + 1) % size, rng.integers(size, size=4 * size)]
    weights = sparse.csr_array((rng.random(5 * size) + 0.1, (np.tile(states, 5), targets)))
    return cf.MarkovChain(sparse.diags_array(1 / weights.sum(axis=1)) @ weights)


CHAINS = {
    "hostile labels": cf.MarkovChain(P, ["<b>", r"$\oops$", "_hidden", "=1+1"]),
    "labels not in the font": cf.MarkovChain(P, ["晴", "雨", "\x1b[2J", "x" * 200]),
    "one state": cf.MarkovChain([[1]]),
    "uniform and periodic": cf.MarkovChain(np.roll(np.eye(5), 1, axis=1)),
    "transient": cf.MarkovChain([[0.5, 0.5, 0], [0.2, 0.8, 0], [0.3, 0.3, 0.4]]),
    "1,000 states": random_chain(1000),
}


def curves(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def assert_legible(figure):
    """No two texts overlap, and none is cut off."""
    figure.canvas.draw()
    texts = []
    for ax in figure.axes:
        texts += [ax.xaxis.label, ax.yaxis.label, *ax.texts]
        texts += ax.get_legend().get_texts() if ax.get_legend() else []
        for axis in ax.xaxis, ax.yaxis:
            low, high = sorted(axis.get_view_interval())
            ticks = zip(axis.get_majorticklocs(), axis.get_ticklabels(), strict=False)
            texts += [label for place, label in ticks if low <= place <= high]
    boxes = [(t.get_text(), t.get_window_extent().padded(-1)) for t in texts if t.get_text()]
    assert [(a, b) for (a, p), (b, q) in itertools.combinations(boxes, 2) if p.overlaps(q)] == []
    assert [a for a, box in boxes if figure.bbox.count_contains(box.corners()) < 4] == []


@pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
@pytest.mark.parametrize("draw", DRAWINGS.values(), ids=DRAWINGS)
def test_each_plot_is_labelled_and_legible(draw, chain):
    ax = new_axes()
    assert draw(chain, ax=ax) is ax
    assert all([ax.get_xlabel(), ax.get_ylabel(), ax.get_title("left")])
    assert_legible(ax.figure)


@pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
def test_heat_maps_are_legible(chain):
    axes = new_axes(3)
    result = cf.reduce(chain, method="occupancy", radius=0.3)
    assert plots.heat_maps(result, axes=axes) == list(axes)
    assert_legible(axes[0].figure)


def test_labels_are_drawn_as_they_are_written():
    chain = CHAINS["hostile labels"]
    legend = plots.water_filling(chain, ax=new_axes()).get_legend().get_texts()[:4]
    result = cf.reduce(chain, method="occupancy", states=4)
    ticks = plots.heat_maps(result, axes=new_axes(3))[0].get_xticklabels()
    assert tuple(text.get_text().removeprefix("state ") for text in legend) == chain.states
    assert tuple(text.get_text() for text in ticks) == chain.states
    assert not any(text.get_parse_math() for text in legend + ticks)


@pytest.mark.parametrize(
    ("method", "radii"), [("occupancy", [0.2, 0.68, 1.32]), ("entropy", [0.04, 0.28, 0.32])]
)
def test_the_breakpoints_are_the_papers(method, radii):
    rules = plots.water_filling(P, method=method, ax=new_axes()).collections[-1]
    assert [segment[0, 0] for segment in rules.get_segments()] == pytest.approx(radii)


def test_the_bands_and_levels_are_the_optimum():
    best = plots.water_filling(P, [1, 2, 3, 4], ax=new_axes()).collections[0]
    radius, top = best.get_paths()[0].vertices.T
    assert best.get_label() == "state 3"
    assert top[top > 0] == pytest.approx(np.minimum(1, 0.1 + radius[top > 0] / 2))
    levels = curves(plots.water_filling(P, method="entropy", ax=new_axes())).values()
    assert [np.interp(0.28, *line.T) for line in levels] == pytest.approx([0.26, 0.26, 0.24, 0.24])


def test_the_curve_named_after_the_theorem_is_the_printed_formula():
    drawn = curves(plots.optimal_value(P, PAYOFF, ax=new_axes()))
    mu = cf.MarkovChain(P).stationary
    for radius, value in drawn["Theorem III.1"][::7]:
        assert mu @ theorem_iii_1.phi_dagger(P, radius, PAYOFF) @ PAYOFF == pytest.approx(value)
    for radius, value in (*drawn["scs"], *drawn["clarabel"]):
        assert np.interp(radius, *drawn["closed form"].T) == pytest.approx(value, abs=1e-6)
    tied = curves(plots.optimal_value(P, [4, 2, 2, 1], solvers=(), ax=new_axes()))
    assert list(tied) == ["closed form", "row-wise ball"]


@pytest.mark.parametrize("name", ["water_filling", "distance_spent", "optimal_value", "kl_rate"])
def test_a_payoff_is_matched_by_label(name):
    chain, drawn = cf.MarkovChain(P, "abcd"), []
    options = {"solvers": ()} if name == "optimal_value" else {}
    for payoff in [1, 4, 2, 3], {"d": 3, "c": 2, "b": 4, "a": 1}:
        ax = getattr(plots, name)(chain, payoff, ax=new_axes(), **options)
        areas = [path.vertices for each in ax.collections for path in each.get_paths()]
        drawn.append([*curves(ax).values(), *areas])
    np.testing.assert_equal(*drawn)


def test_the_row_wise_ball_wastes_budget():
    drawn = curves(plots.distance_spent(P, PAYOFF, ax=new_axes()))
    spent = {name: np.interp(1, *line.T) for name, line in drawn.items()}
    # Only the last row, of weight 0.1, is full at R = 1, having moved 0.8.
    assert list(spent.values()) == pytest.approx([1, 0.32, 0.98, 1])


def test_kl_rates_are_those_of_reduce_or_say_that_they_are_bounds():
    marked = cf.reduce(P, method="entropy", states=2, refine=True)
    drawn = curves(plots.kl_rate(P, mark=marked, ax=new_axes()))
    at_two = {name: dict(line.tolist())[2] for name, line in drawn.items()}
    assert [at_two["occupancy"], at_two["kl"]] == pytest.approx([0.045066808] * 2)
    assert at_two["entropy"] == pytest.approx(0.102958, abs=1e-6)
    assert at_two["this reduction"] == marked.kl
    large = curves(plots.kl_rate(CHAINS["1,000 states"], search=(), ax=new_axes()))
    assert [name.endswith("(at least)") for name in large] == [False, True, True, True]


@pytest.mark.parametrize("size", [7, 1000])
def test_heat_maps_show_the_three_matrices_on_one_scale(size):
    result = cf.reduce(random_chain(size), method="occupancy", states=4)
    images = [ax.images[0] for ax in plots.heat_maps(result, axes=new_axes(3))]
    order, side = np.argsort(result.partition, kind="stable"), min(size, 200)
    for image, matrix in (images[0], result.original.matrix), (images[2], result.lift()):
        runs = matrix.toarray()[order][:, order].reshape(side, size // side, side, -1)
        np.testing.assert_allclose(image.get_array().filled(0), runs.sum(axis=3).mean(axis=1))
    np.testing.assert_allclose(images[1].get_array().filled(0), result.chain.matrix.toarray())
    assert len({(type(image.norm), image.get_clim()) for image in images}) == 1


def test_errors_put_a_wrong_answer_past_the_tolerance():
    case = crosscheck.Instance([0.5, 0.5], radius=0.5, payoff=[1, 0])
    report = crosscheck.audit(lambda *_: [0.745, 0.255], "occupancy", instances=[case])
    ax = plots.errors(report, ax=new_axes())
    bar = ax.patches[0]
    assert (bar.get_x(), bar.get_x() + bar.get_width()) == pytest.approx((1e-3, 1e-2))
    candidate, *solvers = [line.get_xdata()[0] for line in ax.lines if len(line.get_xdata()) == 1]
    assert candidate == pytest.approx(0.005)
    assert max(solvers) < 1e-6
    assert_legible(ax.figure)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: plots.water_filling(P, method="kl"), "method"),
        (lambda: plots.water_filling(P, PAYOFF, method="entropy"), "takes no payoff"),
        (lambda: plots.distance_spent(P, [1, 2]), "payoff"),
        (lambda: plots.distance_spent(P, ax=Figure()), "not a Figure"),
        (lambda: plots.optimal_value(P, solvers="gurobi"), "solver"),
        (lambda: plots.kl_rate(P, against="time"), "against"),
        (lambda: plots.kl_rate(P, search=3), "list of sizes"),
        (lambda: plots.kl_rate(P, search=[9]), "cannot reduce"),
        (lambda: plots.kl_rate(P, mark=2), "Reduction"),
        (lambda: plots.heat_maps(P), "Reduction"),
        (lambda: plots.heat_maps(cf.reduce(P, method="kl", states=2), axes=new_axes()), "three"),
        (lambda: plots.errors(P), "Report"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(cf.InputError, match=words):
        call()


def test_the_readme_figure_can_be_drawn_again(tmp_path, monkeypatch):
    script = Path(__file__).parents[3] / "docs" / "figure.py"
    monkeypatch.setattr("sys.argv", [str(script), str(tmp_path / "figure.png")])
    runpy.run_path(str(script), run_name="__main__")
    assert imread(tmp_path / "figure.png").shape == imread(script.with_suffix(".png")).shape
