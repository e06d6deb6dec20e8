"""Small studies for the tests."""

from pathlib import Path

import artrial

ROOT = Path(__file__).parent.parent
WEIBULL = {
    "kind": "weibull",
    "log_rate": {"mean": -2.5, "sd": 1.0},
    "log_shape": {"mean": 0.0, "sd": 0.2},
}
NULL = {"family": "weibull", "median": 8, "shape": 1.0}


def example(name):
    return artrial.load_study(ROOT / "scenarios" / f"{name}.toml")


def small(design=None, scenario=None, **keys):
    """Three arms and 60 patients, with one design `d` and one scenario `s`."""
    base = {
        "time_unit": "months",
        "arms": ["A", "B", "C"],
        "trials": 20,
        "accrual": {"patients": 60, "rate": 3, "per": "month"},
        "models": {"m": WEIBULL},
        "designs": {
            "d": {"model": "m", "follow_up": 6, "allocation": {"rule": "adaptive", "burn_in": 12}}
            | (design or {})
        },
        "scenarios": {"s": NULL | (scenario or {})},
    }
    return artrial.Study(**base | keys)


def run(study, **options):
    return artrial.simulate(study, **{"workers": 1, "progress": False} | options)


def metric(summary, name, arm=None, **where):
    """The one row of a summary with this metric and arm."""
    keep = (summary.metric == name) & (summary.arm.isna() if arm is None else summary.arm == arm)
    for column, value in where.items():
        keep &= summary[column] == value
    (row,) = summary[keep].itertuples()
    return row
