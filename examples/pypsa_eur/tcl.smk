# Copy this folder into PyPSA-Eur as `tcl/`, and end its Snakefile with: include: "tcl/tcl.smk"
# Any `opts` wildcard that ends in `-tcl` then gives a network with the heating stock.


rule add_heating_stock:
    input:
        network=resources("networks/base_s_{clusters}_elec_{opts}.nc"),
        temperature=resources("temp_air_total_base_s_{clusters}.nc"),
        population=resources("pop_layout_base_s_{clusters}.csv"),
    output:
        resources("networks/base_s_{clusters}_elec_{opts}-tcl.nc"),
    script:
        "add_heating_stock.py"


ruleorder: add_heating_stock > prepare_network
