# Copy this block into PyPSA-Eur's config/config.yaml. Every key may be left out.
tcl:
  enable: true
  heating: true
  hot_water: false # true, or a block such as {share: 0.5}; only without a heat sector
  cooling: false # true, or such a block
  share: # a number, or by country, by year, or by year and then by country
    2030: 0.27
    2040: 0.33
    2050: 0.40
  limits: planning # or deliverable, without sector coupling
  enrolment_cost: null # EUR per dwelling and year; with a number, `share` is the most that may enrol
  stock: null # a CSV file of your own homes, without sector coupling
  buses: null # the heat buses that get thermal mass; by default all of PyPSA-Eur's
  reserve:
    # fcr_n: {demand: 226, within: [SE], providers: [hydro], rules: today}
