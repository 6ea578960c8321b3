"""One search from start to finish, with everything it opens closed again."""

from collections.abc import Callable
from contextlib import ExitStack, closing

from threadpoolctl import threadpool_limits

from gopf.certificate.thinning import Thinner
from gopf.memory import is_tight
from gopf.network import Network, OperatingPoint
from gopf.options import Options
from gopf.search.ceiling import root_scaling
from gopf.search.context import Context
from gopf.search.driver import Driver
from gopf.search.events import Event
from gopf.search.ledger import Ledger
from gopf.search.limits import StopConditions
from gopf.search.policy.sizes import is_large
from gopf.search.policy.together import most_at_once
from gopf.tasks import Workspace
from gopf.workers.base import Executor, InlineExecutor
from gopf.workers.pool import ProcessPool

_COMPILING = {
    True: "compiling the native backend, once for this installation; it takes under a minute",
    False: "compiling the native backend, once for this installation; Clarabel solves meanwhile",
}


def run_search(
    name: str,
    network: Network,
    options: Options,
    limits: StopConditions,
    observe: Callable[[Event], object],
    start: OperatingPoint | None = None,
    last_resort: Callable[[str], OperatingPoint | None] | None = None,
) -> tuple[Context, str]:
    """The final state, and why the search ended.

    If it has found no point, `last_resort` is told why it ended, and may return a checked one.
    Some of the time is kept for that.
    """
    thinner = Thinner() if options.certificate or options.checkpoint else None
    together = most_at_once(network, options) > 1
    space = Workspace(network, options.backend, options.cuts, thinner, options.tuning, together)
    space.warm_up()
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        ledger = stack.enter_context(closing(Ledger(name, network, options)))

        def should_stop() -> bool:
            # A solve in this process may be long, and this is the only code that runs meanwhile.
            ledger.save_if_due()
            return limits.reason() is not None

        executor = stack.enter_context(closing(_open_executor(space, options, should_stop)))
        scaling, found = network.scaling, None
        if options.resume is None:
            scaling, found = root_scaling(space, options, lambda: bool(limits.reason()))
        ledger.open(scaling)
        context = Context(options, ledger, limits, executor, space, observe)
        # A run that is meant to repeat exactly must not change backends midway.
        waits = options.time_limit is None and (options.backend == "native" or executor.slots == 1)
        waits = waits and space.backends.is_worth_a_wait
        context.emit(
            "start",
            case=name,
            buses=len(network.buses),
            generators=len(network.generators),
            branches=len(network.branches),
            workers=executor.slots,
            options=options.to_dict(),
            notes=[_COMPILING[waits]] if space.backends.is_compiling else [],
        )
        if found is not None:
            context.offer(*found)
        if waits:
            space.backends.wait_for_native(should_stop)
        context.reserves_time = last_resort is not None
        termination = "out_of_memory"
        with ledger.surviving_lack_of_memory():
            termination = Driver(context, start).run()
            executor.close()
            if last_resort is not None and context.tree.incumbent is None:
                context.offer(last_resort(termination), "elastic")
        context.statistics.lost_workers = executor.lost_workers
        ledger.finish()
        context.emit("finish", termination=termination)
    return context, termination


def _open_executor(space: Workspace, options: Options, should_stop: Callable[[], bool]) -> Executor:
    if options.scheduler is not None:
        from gopf.workers.cluster import DaskExecutor

        return DaskExecutor(space, options.scheduler, should_stop)
    # A solver that is refused memory may end its process, which must not be this one.
    is_quick = not is_large(space.network) and not is_tight()
    inline = InlineExecutor(space, should_stop)
    # With one worker, a user's cuts stay in this process: they may not survive pickling.
    if options.worker_count == 1 and (is_quick or options.has_own_constraints):
        return inline
    return ProcessPool(space, options.worker_count, inline, begins_inline=is_quick)
