import json
import signal
import threading

import psutil
import pytest
from processes.running import (
    ENDLESS,
    EXACT,
    GOPF,
    OPTIMUM,
    PATIENCE,
    TWO_OPTIMA,
    assert_proves,
    flags,
    gopf_after,
    is_gone,
    posix_only,
    started,
    wait_for_nodes,
    wait_until,
)

import gopf
from gopf import signals

pytestmark = posix_only
BOTH = signal.SIGINT, signal.SIGTERM


def workers_of(process, count):
    def children():
        found = psutil.Process(process.pid).children()
        return found if len(found) == count else None

    return wait_until(children, process)


@pytest.mark.parametrize(("number", "workers"), [(signal.SIGINT, 1), (signal.SIGTERM, 2)])
def test_a_signal_gives_a_result_and_all_files(number, workers, tmp_path):
    files = {k: tmp_path / f"{k}.json" for k in ("output", "trace", "certificate", "checkpoint")}
    options = flags(**ENDLESS, **files, workers=workers)
    with started(*GOPF, "solve", TWO_OPTIMA, "--json", "--quiet", *options) as process:
        wait_for_nodes(files["trace"], 5, process)
        children = workers_of(process, workers) if workers > 1 else []
        process.send_signal(number)
        out, err = process.communicate(timeout=PATIENCE)
    result = json.loads(out)
    assert (process.returncode, err) == (3, "")
    assert (result["status"], result["termination"]) == ("feasible", "interrupted")
    assert json.loads(files["output"].read_text()) == result
    assert_proves(files["certificate"], result)
    assert_proves(files["checkpoint"], result)
    assert set(tmp_path.iterdir()) == set(files.values())
    assert all(map(is_gone, children))


def test_a_second_signal_aborts_and_keeps_earlier_files(tmp_path):
    never_stops = "from gopf.search import limits; limits.StopConditions.reason = lambda self: None"
    trace, proof, saved = (tmp_path / name for name in ("trace", "proof", "saved"))
    proof.write_text("earlier")
    options = flags(**ENDLESS, workers=2, trace=trace, certificate=proof, checkpoint=saved)
    with started(*gopf_after(never_stops), "solve", TWO_OPTIMA, "--quiet", *options) as process:
        wait_for_nodes(trace, 3, process)
        children = workers_of(process, 2)
        for number in BOTH:
            process.send_signal(number)
        assert process.communicate(timeout=PATIENCE) == ("", "gopf: aborted\n")
    assert process.returncode == 130
    assert proof.read_text() == "earlier"
    assert gopf.verify(TWO_OPTIMA, saved).holds
    assert set(tmp_path.iterdir()) == {trace, proof, saved}
    assert all(map(is_gone, children))


def test_the_echo_of_a_signal_is_not_a_second_one(monkeypatch):
    clock = iter([10.0, 10.01, 11.0])
    monkeypatch.setattr(signals, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    with signals.catching_interrupts() as interrupts:
        signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
        assert interrupts.received
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)


def test_a_killed_run_leaves_no_worker_and_can_be_resumed(tmp_path):
    saves_always = "from gopf.search import ledger; ledger.CHECKPOINT_SECONDS = 0"
    trace, proof, saved = (tmp_path / name for name in ("trace", "proof", "saved"))
    options = flags(**ENDLESS, workers=2, trace=trace, checkpoint=saved)
    with started(*gopf_after(saves_always), "solve", TWO_OPTIMA, "--quiet", *options) as process:
        wait_for_nodes(trace, 10, process)
        children = workers_of(process, 2)
        process.kill()
        wait_until(lambda: all(map(is_gone, children)))
    before, seen = gopf.verify(TWO_OPTIMA, saved), []
    options = {"workers": 1, "resume": saved, "checkpoint": saved, "certificate": proof}
    result = gopf.solve(TWO_OPTIMA, callback=seen.append, **options)
    assert before.bound is not None and seen[0].bound == before.bound
    assert result.status == "optimal"
    assert result.objective == pytest.approx(OPTIMUM, rel=1e-4)
    assert_proves(proof, result)


def test_handlers_are_restored_however_the_run_ends():
    def mine(*_):
        raise AssertionError("the run should have taken this signal")

    def interrupt(event):
        if event.kind == "start":
            signal.raise_signal(signal.SIGTERM)

    previous = [signal.signal(number, mine) for number in BOTH]
    try:
        assert gopf.solve(EXACT, workers=1, callback=interrupt).termination == "interrupted"
        assert gopf.solve(EXACT, workers=1).status == "optimal"
        with pytest.raises(ZeroDivisionError):
            gopf.solve(EXACT, workers=1, callback=lambda _: 1 / 0)
        assert [signal.getsignal(number) for number in BOTH] == [mine, mine]
    finally:
        for number, handler in zip(BOTH, previous, strict=True):
            signal.signal(number, handler)


def test_a_run_in_a_thread_leaves_the_handlers_alone():
    seen = set()
    options = {"workers": 1, "callback": lambda _: seen.add(signal.getsignal(signal.SIGINT))}
    thread = threading.Thread(target=gopf.solve, args=[EXACT], kwargs=options)
    thread.start()
    thread.join(PATIENCE)
    assert seen == {signal.getsignal(signal.SIGINT)}
