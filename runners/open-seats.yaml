description: An afternoon on IEEE 13, with an outside bidder and an outside transmission grid
start: 2009-08-16 14:00
timezone: America/New_York
duration: 2h
warmup: 0                  # so the outside federates run for 24 periods

feeder: ieee13
houses: {count: 100, floor_area_m2: 120}
weather: {file: "bundled:data/columbus-2009-08-16.csv"}
prices: {file: "bundled:data/aep-2009-08-16.csv"}   # what thermostats remember at the start

market: {mechanism: double_auction, bid: original, capacity_kw: 260}

federation:
  outside: [agents]        # bidder.py
  guests: [grid]           # transmission.py
  price_topic: grid/price
  voltage_topic: grid/voltage
