# The single period of Ostadijafari et al. (2022). docs/mechanisms/wholesale.md has the commands
# for its experiments A, B and C.
description: The published single period of 60 identical feeders, centralized against bilateral
start: 2021-07-13 13:00
timezone: America/New_York
duration: 5min
warmup: 30min                 # the regulators and the price forecast settle

feeder: ieee13
fixed_load_kw: 3466           # the IEEE 13 feeder's tabled load, at its substation

# The buildings bid a stated curve. So that the physics carries just what the market clears,
# their own loads are off, a large battery draws the stated load, and large PV is held to der_kw.
houses: {count: 232, setpoint_c: 35, band_c: 0.5, setpoint_spread_c: 0, other_load_kw: 0}
devices:
  batteries: {share: 1, power_kw: 20, capacity_kwh: 100}
  pv: {share: 0.5, rated_kw: 12, azimuth_deg: 0}

weather: {file: data/summer-weather.csv}
prices: {file: data/nine-bus-prices.csv}    # recorded only, since grid_load_kw is set

market:
  mechanism: wholesale
  coordination: centralized   # or bilateral
  feeders: 60
  grid_load_kw: 107040        # with the feeders' fixed load, the 9-bus system's tabled 315 MW
  v_max_pu: 1.2               # out of the way: the paper's OPF limits no voltage
  der_kw: 6                   # experiment A
  flexible_kw: 3              # experiment B, with building_kw: 6
  elasticity: 1               # experiment C
