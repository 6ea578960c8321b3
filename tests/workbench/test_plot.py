import io
import json

import numpy as np
import pytest
from matplotlib.path import Path
from workbench.commands import INFEASIBLE, THREE_BUSES, gopf_command, without_package

import gopf
from gopf import plot


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The path of the trace, the result and the events of three runs."""
    folder, runs = tmp_path_factory.mktemp("traces"), {}
    for name, case, options in (
        ("open", THREE_BUSES, {"relaxation": "soc", "obbt": "off", "node_limit": 15}),
        ("closed", THREE_BUSES, {"relaxation": "qc"}),
        ("infeasible", INFEASIBLE, {"relaxation": "qc"}),
    ):
        path, events = folder / f"{name}.jsonl", []
        result = gopf.solve(case, workers=1, trace=path, callback=events.append, **options)
        runs[name] = path, result, events
    return runs


@pytest.fixture
def paths(runs):
    return [path for path, _, _ in runs.values()]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_notebook_can_show_a_figure_without_pyplot(paths):
    assert plot.progress(paths)._repr_png_().startswith(b"\x89PNG")


def test_a_trace_reads_back_as_its_events(runs):
    for path, result, events in runs.values():
        trace = plot.read_trace(path)
        assert trace.events == events
        assert trace.termination == result.termination


def test_progress_ends_at_each_result(runs, paths):
    figure = plot.progress(paths[:2], against="nodes")
    bounds, gaps = figure.axes
    assert legend(figure) == ["soc node-limit=15 obbt=off", "qc node-limit=None obbt=tree"]
    assert gaps.get_yscale() == "log"
    for k, name in enumerate(("open", "closed")):
        result = runs[name][1]
        assert gaps.lines[k].get_xydata()[-1] == pytest.approx([result.nodes, 100 * result.gap])
        ends = [line.get_ydata()[-1] for line in bounds.lines[2 * k : 2 * k + 2]]
        assert ends == [result.objective, result.bound]


def test_closed_counts_proofs_only(runs, paths):
    never, both = plot.closed(paths, against="solves").axes[0].lines
    assert max(never.get_ydata()) == 0
    solves = [runs[name][1].statistics["conic_solves"] for name in ("infeasible", "closed")]
    assert both.get_xydata()[1:3].tolist() == [[solves[0], 1], [solves[1], 2]]


def test_the_tree_has_each_node_once(runs):
    path, result, _ = runs["open"]
    edges, *marks = plot.tree(path).axes[0].collections
    assert len({tuple(at) for mark in marks for at in mark.get_offsets()}) == result.nodes == 15
    assert [child[1] - parent[1] for child, parent in edges.get_segments()] == [1] * 14


@pytest.mark.parametrize("degrees", [None, (-170, 150)])
def test_envelopes_enclose_their_curves(degrees):
    figure = plot.envelopes(THREE_BUSES, (3, 1), degrees=degrees, segments=2, tangents=3)
    for axes in figure.axes[:3]:
        outline = axes.patches[0].get_xy() if axes.patches else None
        region = axes.collections[0].get_paths()[0] if outline is None else Path(outline)
        curve = axes.lines[0].get_xydata()[1:-1]
        assert region.contains_points(curve).mean() > 0.98  # it touches here and there
        assert not region.contains_points(curve + np.array([0, 0.8])).all()
    figure.savefig(io.BytesIO())


def test_envelopes_need_a_pair_and_an_interval():
    with pytest.raises(gopf.InputError, match="joins buses 1 and 9"):
        plot.envelopes(THREE_BUSES, (1, 9))
    with pytest.raises(gopf.InputError, match="wider than 0"):
        plot.envelopes(THREE_BUSES, (1, 3), degrees=(5, -5))


@pytest.mark.parametrize(
    ("kind", "suffix", "signature"),
    [("progress", "png", b"\x89PNG"), ("closed", "svg", b"<?xml"), ("tree", "pdf", b"%PDF")],
)
def test_the_command_writes_each_kind(paths, tmp_path, kind, suffix, signature):
    output, traces = tmp_path / f"figure.{suffix}", paths[:1] if kind == "tree" else paths
    assert gopf_command("plot", *traces, "--kind", kind, "--output", output) == 0
    assert output.read_bytes().startswith(signature)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kept", [1, 6])
def test_a_trace_cut_short_still_plots_whatever_its_name(paths, tmp_path, kept):
    lines = paths[0].read_text().replace("pglib_opf_case3_lmbd", "$^$").splitlines(keepends=True)
    (cut := tmp_path / "cut.jsonl").write_text("".join(lines[:kept]) + lines[kept][:50])
    trace = plot.read_trace(cut)
    assert (len(trace.events), trace.termination) == (kept, None)
    for draw in (plot.progress, plot.closed, plot.tree):
        draw(trace).savefig(io.BytesIO(), format="svg")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda record: "{broken", "not a JSON object"),
        (lambda record: json.dumps(record | {"format_version": 2}), "format version 2"),
        (lambda record: json.dumps(record | {"seconds": "soon"}), "'seconds' cannot be \"soon\""),
        (lambda record: json.dumps(record | {"gap": float("nan")}), "'gap' cannot be NaN"),
        (lambda record: json.dumps(record | {"kind": "finish"}), "no 'termination'"),
        (lambda record: json.dumps(record | {"kind": "start"}), "a trace has one 'start'"),
    ],
)
def test_a_bad_trace_is_one_line(paths, tmp_path, capsys, damage, cause):
    lines = paths[0].read_text().splitlines()
    lines[2] = damage(json.loads(lines[2]))
    (bad := tmp_path / "bad.jsonl").write_text("\n".join(lines) + "\n")
    (output := tmp_path / "figure.png").write_text("kept")
    assert gopf_command("plot", bad, "--output", output) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"gopf: error: {bad}:3: {cause}")
    assert output.read_text() == "kept"


def test_bad_usage(paths, tmp_path, capsys):
    (empty := tmp_path / "empty.png").touch()
    output = "--output", tmp_path / "figure.png"
    for arguments, cause in (
        ([empty, *output], "empty.png:1: the file is empty"),
        ([tmp_path / "none", *output], "none: cannot read"),
        ([*paths, "--kind", "tree", *output], "takes one trace"),
        ([empty, "--output", empty], "would overwrite a trace"),
        ([*paths, "--output", paths[0]], "must end in .png"),
    ):
        assert gopf_command("plot", *arguments) == 2
        assert cause in capsys.readouterr().err


def test_a_missing_package_is_one_line(tmp_path):
    code = "from gopf.cli.main import main; sys.exit(main(['plot', 'a', '--output', 'a.png']))"
    done = without_package("matplotlib", code, cwd=tmp_path)
    assert done.returncode == 2
    assert done.stderr == "gopf: error: plots need gopf's 'plot' extra: pip install matplotlib\n"
