"""Draws the README's picture."""

from pathlib import Path

import matplotlib.pyplot as plt

import artrial

HERE = Path(__file__).parent

study = artrial.load_study(HERE.parent / "scenarios" / "aml.toml")
results = artrial.simulate(study, designs=["weibull", "equal"], scenarios="one_better")
figure, axes = plt.subplots(1, 3, figsize=(11, 2.9), layout="constrained")
artrial.plots.plot_scenario(study, "one_better", axes[0]).set_title("If IAT is better,")
artrial.plots.plot_allocation(study, "weibull", "one_better", axes[1], trials=1000).set_title(
    "allocation drifts towards it,"
)
artrial.plots.plot_arm_sizes(results, ax=axes[2]).set_title("and arm sizes vary widely")
figure.savefig(HERE / "aml.png", dpi=110)
