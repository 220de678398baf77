"""An outside federate above the feeder: it reads the load, and sends price and voltage.

    python transmission.py PERIODS [HOST:PORT]

PERIODS counts the warm-up too. Put your own grid model in `supply`.
"""

import json
import sys

import helics as h

PERIOD_S, STEP_S = 300, 60


def supply(feeder_kw):
    """The price in $/MWh rises with the load, and the voltage sags."""
    return 30 + 0.01 * feeder_kw, 1.02 - 5e-6 * feeder_kw


config = {
    "name": "grid",
    "core_type": "zmq",
    "broker_address": f"tcp://{sys.argv[2] if len(sys.argv) > 2 else '127.0.0.1:23404'}",
    "uninterruptible": True,
    "terminate_on_error": True,
}
federate = h.helicsCreateValueFederateFromConfig(json.dumps(config))
load = h.helicsFederateRegisterSubscription(federate, "physics/substation/feeder_kw", "kW")
price = h.helicsFederateRegisterGlobalTypePublication(federate, "grid/price", "double", "$/MWh")
voltage = h.helicsFederateRegisterGlobalTypePublication(federate, "grid/voltage", "double", "")

h.helicsFederateEnterExecutingMode(federate)
for period in range(int(sys.argv[1])):
    h.helicsFederateRequestTime(federate, (period + 1) * PERIOD_S - STEP_S + 0.001)
    price_per_mwh, voltage_pu = supply(h.helicsInputGetDouble(load))
    h.helicsPublicationPublishDouble(price, price_per_mwh)
    h.helicsPublicationPublishDouble(voltage, voltage_pu)
h.helicsFederateDisconnect(federate)
