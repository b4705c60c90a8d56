"""Sweden's clock and grid: the defaults wherever a country's rules are an argument."""

TIME_ZONE = "Europe/Stockholm"
GATE_CLOSURE = "12:00"  # on the day before delivery; Herre et al. (2021)
NOMINAL_HZ = 50.0
NORMAL_BAND_HZ = 0.1  # either way; FCR-N is then fully activated, and FCR-D begins
