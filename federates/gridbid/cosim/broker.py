"""The HELICS broker, as a process of its own."""

import math
import socket
import time

import helics as h

from gridbid.errors import RunError

_LONELY_S = 600


def run_broker(address: str, federates: int, first_port: int | None) -> None:
    """Returns when the federation has ended. Federates get ports from `first_port` up."""
    host, port = address.rsplit(":", 1)
    try:
        # HELICS would retry for half a minute, and the federates would join whoever is there.
        socket.create_server((host, int(port))).close()
        host = socket.gethostbyname(host)
    except OSError as error:
        raise RunError(
            f"cannot listen on {address}: {error.strerror}. End the broker that is there, or set "
            "federation.listen to another port."
        ) from None
    options = (
        f"--federates={federates} --local_interface=tcp://{host} --port={port} "
        f"--portstart={first_port or int(port) + 10} --terminate_on_error --loglevel=error "
        "--querytimeout=2s --globaltime"
    )
    try:
        broker = h.helicsCreateBroker("zmq", "broker", options)
        give_up_at = time.monotonic() + _LONELY_S
        while not h.helicsBrokerWaitForDisconnect(broker, 1000):
            # Once a federate has joined, its own time-outs end the federation.
            if time.monotonic() > give_up_at:
                if not h.helicsQueryBrokerExecute(h.helicsCreateQuery("root", "federates"), broker):
                    raise RunError(f"no federate has joined {address} in {_LONELY_S} s.")
                give_up_at = math.inf
    except h.HelicsException as error:
        raise RunError(f"HELICS could not start a broker on {address}: {error}") from None
