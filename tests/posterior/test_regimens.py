"""The regimens' fast form, against random gamma hazards and a sum over a fine grid of time."""

import numpy as np
import pytest

from artrial.data.register import Register
from artrial.data.structure import NONRESPONDER, RESPONDER
from artrial.posterior.models.regimens import RegimensModel
from artrial.runs.cell import Cell
from artrial.runs.player import Player
from tests.two_stages import ASSESSED, AT_PROGRESSION, PATHS, RESPONDERS_ONLY, two_stages

DRAWS, STEP = 20_000, 0.25
HORIZON, (BREAK,) = PATHS["horizon"], PATHS["breaks"]
MIDDLES = np.arange(STEP / 2, HORIZON, STEP)


def hazard(time, happened, random):
    """By draw and piece."""
    events = [(happened & (time <= BREAK)).sum(), (happened & (time > BREAK)).sum()]
    exposure = np.array([np.minimum(time, BREAK).sum(), np.maximum(time - BREAK, 0).sum()])
    prior = PATHS["hazards"]
    return random.gamma(np.add(events, prior["shape"]), 1 / (prior["rate"] + exposure), (DRAWS, 2))


def survival(hazards, time):
    return np.exp(-hazards @ [np.minimum(time, BREAK), np.maximum(time - BREAK, 0)])


def mean_survival(hazards, until):
    early, late = hazards.T[..., None]
    first = -np.expm1(-early * np.minimum(until, BREAK)) / early
    return first - np.exp(-early * BREAK) * np.expm1(-late * np.maximum(until - BREAK, 0)) / late


def regimen_means(patients, structure, is_assessed):
    random, means = np.random.default_rng(0), []
    for arm, options in enumerate(structure.options):
        own = patients.take(patients.arm == arm)
        goes_on = own.second_arm >= 0
        responded = goes_on if own.response is None else own.response
        kinds = [goes_on & responded, goes_on & ~responded][: 1 + bool(options[NONRESPONDER])]
        first = np.where(goes_on, own.second_time, own.time)
        dying = hazard(first, own.event & ~goes_on, random)
        if is_assessed:
            counts = [*(each.sum() for each in kinds), (~goes_on & (own.time > BREAK)).sum()]
            *chances, neither = random.dirichlet(np.add(counts, 0.5), DRAWS).T[..., None]
            when, reached = np.array([BREAK]), survival(dying, np.array([BREAK]))
            entering = [reached * chance for chance in chances]
            before = mean_survival(dying, when)
            staying = before + neither * (mean_survival(dying, np.array([HORIZON])) - before)
        else:
            exits = [hazard(first, each, random) for each in kinds]
            leaving, when = dying + sum(exits), MIDDLES
            piece = (when > BREAK) * 1
            left = -np.diff(survival(leaving, np.arange(0, HORIZON + STEP, STEP)))
            entering = [left * (each / leaving)[:, piece] for each in exits]
            staying = mean_survival(leaving, np.array([HORIZON]))
        gains = [{-1: 0.0}, {-1: 0.0}]
        for status, kind in enumerate(kinds):
            for option in options[status]:
                on = own.take(kind & (own.second_arm == option))
                later = hazard(on.time - on.second_time, on.event, random)
                lived = mean_survival(later, HORIZON - when)
                gains[status][option] = (entering[status] * lived).sum(axis=1)
        means += [
            staying[:, 0] + gains[0][regimen.choices[0]] + gains[1][regimen.choices[1]]
            for regimen in structure.regimens
            if regimen.arm == arm
        ]
    return np.array(means)


@pytest.mark.parametrize(
    ("response", "enrolled"), [(RESPONDERS_ONLY, 12), (AT_PROGRESSION, 70), (ASSESSED, 70)]
)
def test_gamma_of_both_stages_is_within_a_hundredth_of_brute_force(response, enrolled):
    study = two_stages(response)
    structure, is_assessed = study.structure, "assessed_at" in response
    patients = Player(Cell(study, "d", "s")).snapshot(0, enrolled)
    assert ((patients.second_arm < 0) & ~patients.event).any(), "Some are between stages."
    model = RegimensModel(**PATHS, assessed_at=response.get("assessed_at"))
    posterior, known = model.fast(structure), Register.of(patients, structure)
    means = regimen_means(patients, structure, is_assessed)
    gamma = np.bincount(means.argmax(axis=0), minlength=len(means)) / DRAWS
    found = posterior.regimens.prob_best(*known, 2 ** len(means) - 1)
    assert found == pytest.approx(gamma, abs=0.01)
    assert posterior.prob_best(*known, 0b11) == pytest.approx(gamma.reshape(2, -1).sum(1), abs=0.01)
    risks = posterior.regimens.current(*known).risks[0]
    assert -risks.mean(axis=1) == pytest.approx(means.mean(axis=1), rel=0.01)
    for arm, own in enumerate(np.split(means, 2)):
        choices = np.array([each.choices for each in structure.regimens if each.arm == arm])
        for status in (RESPONDER, NONRESPONDER):
            if options := structure.options[arm][status]:
                expected = (choices[own.argmax(axis=0), status, None] == options).mean(axis=0)
                found = posterior.regimens.second_gamma(*known, arm, status, 0b11)
                assert found == pytest.approx(expected, abs=0.01)
