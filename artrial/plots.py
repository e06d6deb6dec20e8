"""Every plot. Each takes matplotlib axes, or makes its own, and returns them."""

from artrial.report.lag_plots import plot_lag_groups, plot_lag_profile, plot_lag_survival
from artrial.report.landmark_plots import plot_conditional_survival, plot_landmark_coefficient
from artrial.report.prior_plots import (
    plot_log_log,
    plot_posterior,
    plot_prior_subgroups,
    plot_prior_survival,
)
from artrial.report.regimen_plots import plot_regimen_survival, plot_residual_life
from artrial.report.simulation_plots import (
    plot_allocation,
    plot_arm_sizes,
    plot_stopping,
    plot_tradeoff,
    plot_trial,
)
from artrial.report.study_plots import plot_prior, plot_scenario

__all__ = [
    "plot_allocation",
    "plot_arm_sizes",
    "plot_conditional_survival",
    "plot_lag_groups",
    "plot_lag_profile",
    "plot_lag_survival",
    "plot_landmark_coefficient",
    "plot_log_log",
    "plot_posterior",
    "plot_prior",
    "plot_prior_subgroups",
    "plot_prior_survival",
    "plot_regimen_survival",
    "plot_residual_life",
    "plot_scenario",
    "plot_stopping",
    "plot_tradeoff",
    "plot_trial",
]
