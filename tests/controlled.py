"""A small controlled trial that needs no model, and short ways to ask about it."""

import artrial
from artrial.runs.cell import Cell
from artrial.runs.player import Player

EXPONENTIAL = {"family": "weibull", "median": 8, "shape": 1}
LOGRANK = {"test": {"kind": "logrank"}, "superiority": 0.975}
OBRIEN_FLEMING = {"spending": "obrien_fleming", "alpha": 0.025}
OLD = {"old": {"distribution": "bernoulli", "probability": 0.4}}


def marker(**levels):
    return {"marker": {"distribution": "categorical", "levels": levels}}


def controlled(design=None, scenario=None, patients=60, **keys):
    """The control A and the arm B, with one design `d` and one scenario `s`."""
    plain = {"allocation": {"rule": "equal"}, "follow_up": 6, "stopping": LOGRANK}
    family = {} if scenario and "family" in scenario else EXPONENTIAL
    base = {
        "time_unit": "months",
        "arms": ["A", "B"],
        "control": "A",
        "trials": 20,
        "accrual": {"patients": patients, "rate": 4, "per": "month"},
        "designs": {"d": plain | (design or {})},
        "scenarios": {"s": family | (scenario or {})},
    }
    return artrial.Study(**base | keys)


def played(study, trials=5, scenario="s"):
    """The engine's own trials, run to their end."""
    player = Player(Cell(study, "d", scenario))
    return [player.play(number) for number in range(trials)]


def calibrate(study, **options):
    return artrial.calibrate(study, workers=1, progress=False, **options)
