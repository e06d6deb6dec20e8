"""The compiled parts of the regimens' posterior: counting transitions, and mean survival."""

import numpy as np

from artrial.base.arrays import Bools, Floats, Ints
from artrial.base.kernels import step, tight_kernel
from artrial.base.lanes import WIDTH, Lanes, exp, if_positive, load, maximum, spread, store
from artrial.data.structure import NONRESPONDER, RESPONDER, Structure
from artrial.posterior.sampled.spells import add_spell
from artrial.posterior.transitions import DEATH, Chart, Segments

EVENTS, EXPOSURE = range(2)
# For each segment of the first stage, the work space holds these: the hazard of leaving, survival
# at its start, and the mean time spent in it by those who begin it.
LEAVING, STARTED, SPENT = range(3)


@tight_kernel
def count_transitions(
    arm: Ints,
    time: Floats,
    event: Bools,
    second_arm: Ints,
    second_time: Floats,
    response: Bools,
    exits: Ints,
    later: Ints,
    starts: Floats,
    counts: Floats,
) -> None:
    """Add each patient's events and time at risk, by transition and piece."""
    for patient in range(len(time)):
        first, second = arm[patient], second_arm[patient]
        status = RESPONDER if response[patient] else NONRESPONDER
        ended = status if second >= 0 else DEATH if event[patient] else -1
        until = second_time[patient] if second >= 0 else time[patient]
        for end in range(DEATH + 1):
            row = exits[first, end]
            if row >= 0:
                add_spell(counts[EVENTS, row], counts[EXPOSURE, row], starts, until, end == ended)
        if second >= 0:
            row, since = later[first, status, second], time[patient] - until
            add_spell(counts[EVENTS, row], counts[EXPOSURE, row], starts, since, event[patient])


class MeanSurvival:
    """Of each regimen that starts with one first arm, up to the horizon."""

    def __init__(self, structure: Structure, chart: Chart, segments: Segments, arm: int) -> None:
        paths = [
            (status, option)
            for status, options in enumerate(structure.options[arm])
            for option in options
        ]
        rows = np.array([(status, chart.later[arm, status, option]) for status, option in paths])
        work = np.empty((3, len(segments.length), WIDTH))
        self._route = chart.exits[arm], chart.outcomes[arm], rows, *segments, work
        #: By regimen and path.
        self._takes = np.array(
            [
                [regimen.choices[status] == option for status, option in paths]
                for regimen in structure.regimens
                if regimen.arm == arm
            ]
        )

    def __call__(self, hazards: Floats, chances: Floats) -> Floats:
        """By regimen and draw, of which there are a multiple of eight.

        `hazards` are by transition, piece and draw, and `chances` by the assessment's outcome and
        draw.
        """
        means = np.empty((len(self._takes), hazards.shape[2]))
        _means(hazards, chances, *self._route, self._takes, means)
        return means


@tight_kernel
def _means(
    hazards: Floats,
    chances: Floats,
    exits: Ints,
    outcomes: Ints,
    paths: Ints,
    length: Floats,
    first_piece: Ints,
    later_piece: Ints,
    assessed: int,
    work: Floats,
    takes: Bools,
    means: Floats,
) -> None:
    """A regimen's mean is ∫ S(t) dt plus, for each of its paths, ∫ r(t) S(t) m(H - t) dt.

    S is the chance of being still in the first stage, r the hazard of entering the path, and m(x)
    the mean survival on it up to x.
    """
    for draw in range(0, means.shape[1], WIDTH):
        staying, first_stage, at_assessment = spread(1.0), spread(0.0), spread(0.0)
        for segment in range(len(length)):
            if segment == assessed:
                at_assessment = staying
                staying *= load(chances, (outcomes[DEATH], draw))
            leaving = spread(0.0)
            for row in exits:
                if row >= 0:
                    leaving += load(hazards, (row, first_piece[segment], draw))
            kept, spent = _decay(leaving, length[segment])
            store(work, (LEAVING, segment), leaving)
            store(work, (STARTED, segment), staying)
            store(work, (SPENT, segment), spent)
            first_stage, staying = first_stage + staying * spent, staying * kept
        for regimen in range(len(takes)):
            store(means, (regimen, draw), first_stage)

        for path in range(len(paths)):
            status, row = paths[path, 0], paths[path, 1]
            total, alive, lived = spread(0.0), spread(1.0), spread(0.0)
            for segment in range(len(length) - 1, -1, -1):  # Back in t, and so forward in H - t.
                leaving, spent = load(work, (LEAVING, segment)), load(work, (SPENT, segment))
                dying = _apart(
                    load(hazards, (row, later_piece[segment], draw)), leaving, length[segment]
                )
                kept, lasted = _decay(dying, length[segment])
                if exits[status] >= 0:
                    entering = load(hazards, (exits[status], first_piece[segment], draw))
                    within = lived * spent + alive * (spent - lasted) / (dying - leaving)
                    total += entering * load(work, (STARTED, segment)) * within
                lived, alive = lived + alive * lasted, alive * kept
                if segment == assessed:
                    total += at_assessment * load(chances, (outcomes[status], draw)) * lived
            for regimen in range(len(takes)):
                if takes[regimen, path]:
                    store(means, (regimen, draw), load(means, (regimen, draw)) + total)


@step
def _decay(hazard: Lanes, length: float) -> tuple[Lanes, Lanes]:
    """Under a constant hazard: the chance of lasting this long, and the mean time lasted."""
    x = hazard * length
    kept = exp(-x)
    series = 1.0 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24)))
    return kept, length * if_positive(x - 0.01, (1.0 - kept) / x, series)


@step
def _apart(hazard: Lanes, other: Lanes, length: float) -> Lanes:
    """The hazard, moved by a trifle if it is too near the other to divide by their difference."""
    least = 1e-4 / length
    return if_positive(maximum(hazard - other, other - hazard) - least, hazard, other + least)
