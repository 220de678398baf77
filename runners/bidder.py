"""An outside federate in the seat of `agents`: gridSMART's original bid, for air conditioners.

    python bidder.py EXPORT_DIR PERIODS [HOST:PORT]

EXPORT_DIR comes from `gridbid export`, and PERIODS counts the warm-up too.
"""

import csv
import json
import math
import sys
from pathlib import Path

import helics as h

PERIOD_S, STEP_S, MIN_STD = 300, 60, 0.005
folder, periods = Path(sys.argv[1]), int(sys.argv[2])


def table(name):
    with (folder / name).open() as file:
        return [{k: float(v) for k, v in r.items() if k != "house"} for r in csv.DictReader(file)]


def air_at_start(home, air, mass, outdoor, air_kw, mass_kw):
    """Readings are one step old. This is the two-state thermal model, a second at a time."""
    ua, hm = home["envelope_kw_per_c"], home["coupling_kw_per_c"]
    per_air, per_mass = 1 / 3600 / home["air_kwh_per_c"], 1 / 3600 / home["mass_kwh_per_c"]

    def drift(air, mass):
        to_air = air_kw + ua * (outdoor - air) + hm * (mass - air)
        return to_air * per_air, (mass_kw + hm * (air - mass)) * per_mass

    for _ in range(STEP_S):
        air_rise, mass_rise = drift(air, mass)
        air_rise, mass_rise = drift(air + air_rise / 2, mass + mass_rise / 2)
        air, mass = air + air_rise, mass + mass_rise
    return air


homes = [home for home in table("houses.csv") if home["participating"]]
prices = [row["base_price_per_kwh"] for row in table("prices.csv") if row["period"] < 0]

config = json.loads((folder / "helics" / "agents.json").read_text())
config["publications"] = [p for p in config["publications"] if "/welfare/" not in p["key"]]
if len(sys.argv) > 3:
    config["core_init_string"] = f"--federates=1 --broker_address=tcp://{sys.argv[3]}"
federate = h.helicsCreateValueFederateFromConfig(json.dumps(config))


def subscription(topic):
    return h.helicsFederateGetInputByTarget(federate, topic)


def reading(field):
    return h.helicsInputGetVector(subscription(f"physics/house_state/{field}"))


def publish(topic, values):
    h.helicsPublicationPublishVector(h.helicsFederateGetPublication(federate, topic), values)


h.helicsFederateEnterExecutingMode(federate)
for period in range(periods):
    round_0 = (period + 1) * PERIOD_S - STEP_S + 0.010
    h.helicsFederateRequestTime(federate, round_0)
    mean = sum(prices) / len(prices)
    std = max(math.sqrt(sum((price - mean) ** 2 for price in prices) / len(prices)), MIN_STD)
    outdoor = h.helicsInputGetDouble(subscription("physics/house_state/outdoor_c"))
    fields = "air_c mass_c running running_kw running_heat_kw air_gain_kw mass_gain_kw"
    states = zip(homes, *map(reading, fields.split()), strict=True)
    bids = {"floor_kw": [], "step_house": [], "step_price": [], "step_kw": []}
    for i, (home, air, mass, running, kw, heat_kw, air_kw, mass_kw) in enumerate(states):
        air = air_at_start(home, air, mass, outdoor, air_kw + running * heat_kw, mass_kw)
        edge = home["max_c"] if air > home["ideal_c"] else home["min_c"]
        share = (air - home["ideal_c"]) / abs(edge - home["ideal_c"])
        bids["floor_kw"].append(kw if share > 1 else 0.0)
        if abs(share) <= 1:
            bids["step_house"].append(i)
            bids["step_price"].append(mean + share * home["k"] * std)
            bids["step_kw"].append(kw)
    for field, values in bids.items():
        publish(f"agents/bids/{field}", values)

    # The coordinator clears in round 1, so its price arrives in round 2.
    h.helicsFederateRequestTime(federate, round_0 + 0.002)
    price = h.helicsInputGetDouble(subscription("coordinator/price/price_per_kwh"))
    setpoints = []
    for home in homes:
        share = max(-1, min(1, (price - mean) / (home["k"] * std)))
        edge = home["max_c"] if share > 0 else home["min_c"]
        setpoints.append(home["ideal_c"] + abs(share) * (edge - home["ideal_c"]))
    publish("agents/setpoints/setpoint_c", setpoints)
    prices = [*prices[1:], price]
h.helicsFederateDisconnect(federate)
