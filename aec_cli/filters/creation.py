"""The canceller that the settings ask for. Nothing above this knows which domain it works in."""

from typing import Any

from aec_cli.filters.canceller import Canceller, Signals, Tracing
from aec_cli.filters.subband.hammerstein import HammersteinBank
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import Settings


def create_canceller(
    settings: Settings, signals: Signals, pool: ThreadPool, tracing: Tracing | None = None
) -> Canceller[Any, Any]:
    """Each domain has its own types between the steps; the caller only hands them on."""
    if settings.domain == "subband":
        return HammersteinBank(settings, signals, pool, tracing)
    from aec_cli.filters.time_domain.canceller import TimeDomainCanceller  # few runs need its kernels

    return TimeDomainCanceller(settings, signals, pool, tracing)
