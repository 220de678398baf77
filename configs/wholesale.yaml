description: A summer day of 60 feeders that bid HVAC, batteries and PV into the IEEE 9-bus system
start: 2021-07-13 00:00
timezone: America/New_York
duration: 24h
warmup: 12h                   # uses up the cool air and the charge that the buildings start with

feeder: ieee13
fixed_load_kw: 1000           # each feeder's other customers, at its substation
houses: {count: 232}
devices:
  pv: {share: 0.5}            # the 116 DERs
  batteries: {share: 0.25}

weather: {file: data/summer-weather.csv}
# The load beside the feeders is the one that would give these prices without them.
prices: {file: data/nine-bus-prices.csv}

market:
  mechanism: wholesale
  coordination: centralized   # or bilateral
  feeders: 60                 # one is simulated, at bus 5
  # line_limits_kw: {632-671: 200}    # a limit on each phase of a feeder line
  # grid_limits_kw: {4-5: 100000}     # congests the 9-bus system
