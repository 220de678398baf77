"""Free loopback ports for a broker and its federates."""

import random
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from gridbid.errors import RunError

_BLOCK = 100
# Below the ports that the system hands out, and clear of those that HELICS takes by default.
_RANGES = (range(15000, 23000, _BLOCK), range(25000, 32000, _BLOCK))


@contextmanager
def reserved_ports(federates: int) -> Iterator[int]:
    """The first of enough free ports in a row.

    The port before them stays bound, as does the first of each further block, so another run
    that looks while this broker is still starting passes them over.
    """
    blocks = (2 * federates + 20) // _BLOCK + 1
    starts = [start for span in _RANGES for start in span[: len(span) - blocks + 1]]
    for start in random.SystemRandom().sample(starts, len(starts)):
        with ExitStack() as guards:
            try:
                for guard in range(start, start + blocks * _BLOCK, _BLOCK):
                    guards.enter_context(_bound(guard))
                for port in range(start, start + blocks * _BLOCK):
                    if port % _BLOCK:
                        _bound(port).close()
            except OSError:
                continue
            yield start + 2
            return
    raise RunError("there are no free ports for a broker. Let other runs finish first.")


def _bound(port: int) -> socket.socket:
    held = socket.socket()
    try:
        held.bind(("127.0.0.1", port))
    except OSError:
        held.close()
        raise
    return held
