"""The study of Herre et al. (2021), with its main figures. Writes to the current folder.

Give an input folder to study its whole heating season; without one, this is a synthetic week.
"""

import sys

import matplotlib.pyplot as plt

import pypsa_tcl as tcl

if len(sys.argv) > 1:
    study = tcl.Study(data=sys.argv[1])
else:
    study = tcl.Study(start="2026-01-12", end="2026-01-18")
result = study.run()
result.save("paper")
tcl.write_report(result, "paper/report.html")
print(result)
print(result.by_area[["reserve_mean_mw", "reserve_peak_mw", "cost_per_dwelling_eur"]].round(1))

figure, axes = plt.subplots(4, figsize=(10, 13), layout="constrained")
tcl.plot_envelope(result.stock, ax=axes[0])
tcl.plot_energy(result, ax=axes[1])
tcl.plot_power(result, area="SE3", ax=axes[2])
tcl.plot_cases(study.cases([1, 2, 8]), ax=axes[3])
figure.savefig("paper/figures.png")
