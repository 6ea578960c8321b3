"""One search from start to finish, with everything it opens closed again."""

from collections.abc import Callable
from contextlib import ExitStack, closing

from threadpoolctl import threadpool_limits

from gopf.certificate.thinning import Thinner
from gopf.conic.backends import load_backend
from gopf.network import Network
from gopf.options import Options
from gopf.search.context import Context
from gopf.search.driver import Driver
from gopf.search.events import Event
from gopf.search.executors import open_executor
from gopf.search.ledger import Ledger
from gopf.search.limits import Limits
from gopf.search.tasks import Workspace


def run_search(
    name: str,
    network: Network,
    options: Options,
    limits: Limits,
    observe: Callable[[Event], object],
) -> tuple[Context, str]:
    """The final state, and why the search ended."""
    load_backend(options.backend)
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        ledger = stack.enter_context(closing(Ledger(name, network, options)))

        def should_stop() -> bool:
            # A solve in this process may be long, and this is the only code that runs meanwhile.
            ledger.save_if_due()
            return limits.reason() is not None

        thinner = Thinner() if options.certificate or options.checkpoint else None
        space = Workspace(network, options.backend, options.cuts, thinner)
        executor = stack.enter_context(closing(open_executor(space, options, should_stop)))
        ledger.open()
        context = Context(options, ledger, limits, executor, observe)
        context.emit(
            "start",
            case=name,
            buses=len(network.buses),
            generators=len(network.generators),
            branches=len(network.branches),
            workers=executor.slots,
            options=options.to_dict(),
        )
        termination = Driver(context).run()
        context.statistics.lost_workers = executor.lost_workers
        ledger.finish()
        context.emit("finish", termination=termination)
    return context, termination
