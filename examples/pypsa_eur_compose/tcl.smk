# Copy this folder into PyPSA-Eur as `tcl/`, and end its Snakefile with: include: "tcl/tcl.smk"
# The `tcl:` block of the configuration then adds flexible loads; config.tcl.yaml shows one.

import os

import tcl_settings

# Not a shared resource, so that scenarios with the same composed network can differ in `tcl:`.
TCL_NETWORK = "resources/" + RDIR + "networks/composed_{horizon}_tcl.nc"
TCL_HOOK = os.path.join(os.path.dirname(os.path.abspath(tcl_settings.__file__)), "tcl_hook.py")

# A bad block stops the workflow here, before any job has run.
TCL_RUNS = [
    tcl_settings.read(merge_configs(config, overrides or {}), name)
    for name, overrides in (scenarios or {None: {}}).items()
]
for tcl_carrier, tcl_colour in tcl_settings.colours(TCL_RUNS).items():
    config["plotting"]["tech_colors"].setdefault(tcl_carrier, tcl_colour)


def tcl_of(w):
    return tcl_settings.read(get_config(w))


def tcl_sizes_heating(w):
    return not (tcl_of(w).stock or tcl_settings.has_heat_buses(get_config(w)))


def tcl_inputs(w):
    cfg, settings = get_config(w), tcl_of(w)
    inputs = {
        "network": resources("networks/composed_{horizon}.nc"),
        "temperature": resources("temp_air_total.nc"),
    }
    if settings.stock:
        inputs["stock"] = settings.stock
    if tcl_sizes_heating(w) or set(settings.loads) - {"heating"}:
        inputs["population"] = resources("pop_layout.csv")
    earlier = [year for year in tcl_settings.horizons(cfg) if year < int(w.horizon)]
    if cfg["foresight"] == "myopic" and earlier and settings.is_enrolling:
        inputs["previous"] = RESULTS + f"networks/solved_{earlier[-1]}.nc"
    return inputs


# Only the solve reads this rule's output. Perfect foresight therefore composes each horizon from
# a network without the homes. A myopic run composes from a solved network that has them, but it
# takes over no component whose lifetime is infinite, as that of ours is.
rule add_tcl:
    input:
        unpack(tcl_inputs),
    output:
        network=TCL_NETWORK,
    log:
        "logs/" + RDIR + "add_tcl_{horizon}.log",
    resources:
        mem_mb=10000,
    params:
        settings=lambda w: tcl_of(w).model_dump(),
        loads=lambda w: tcl_of(w).loads,
        sizes_heating=tcl_sizes_heating,
    message:
        "Adding flexible loads for horizon {wildcards.horizon}"
    script:
        "add_tcl.py"


def tcl_network_to_solve(w):
    return TCL_NETWORK if tcl_of(w).enable else resources("networks/composed_{horizon}.nc")


def tcl_hook_to_call(w):
    return TCL_HOOK if tcl_of(w).needs_hook else input_custom_extra_functionality(w)


# PyPSA-Eur's rules are changed in place. With a copy of them and a `ruleorder`, Snakemake would
# fall back on the original if one of our inputs were missing, and solve without the homes.
if any(settings.enable for settings in TCL_RUNS):
    rules.solve_network.rule.set_input(network=tcl_network_to_solve)
    for tcl_rule in (rules.solve_network.rule, rules.solve_operations_network.rule):
        tcl_rule.set_params(
            custom_extra_functionality=tcl_hook_to_call,
            tcl_own_hook=input_custom_extra_functionality,
        )
