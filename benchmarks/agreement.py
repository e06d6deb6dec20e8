"""Every kind of model's fast form against PyMC, by `artrial.verify`.

Run with `python benchmarks/agreement.py [DRAWS] [WORD ...]`, where the words choose cases by name.
Each case is verified just after its burn-in, half way and at its end. A line gives the largest gap
in γ, PyMC's Monte Carlo error there, and the model's bound. Exits 1 if any snapshot disagrees, or
if PyMC gives no answer.
"""

import sys
import warnings
from typing import Any

import artrial

SNAPSHOTS = 3
DRAWS = 10_000
Keys = dict[str, Any]


def robust(informative: Keys, vague: Keys, others: Keys | None = None) -> Keys:
    mixture = [informative | {"weight": 0.8}, vague | {"weight": 0.2}]
    return {"control": mixture, "others": others or vague}


def normal(mean: float, sd: float) -> Keys:
    return {"mean": mean, "sd": sd}


def gamma(shape: float, rate: float) -> Keys:
    return {"shape": shape, "rate": rate}


# The true log hazard is -2.45, and the true rate 0.4. Each mixture's history says otherwise.
WEIBULL = {"kind": "weibull", "log_rate": normal(-2.5, 1), "log_shape": normal(0, 0.2)}
ISOTONIC = {"kind": "isotonic", "window": 4, "intercept": normal(-1, 1)}
BETA = {"kind": "beta_binomial", "prior": {"a": 1, "b": 1}}
PIECES = {"kind": "piecewise_exponential", "breaks": [3, 8], "hazards": gamma(1, 10)}
OWN, PROPORTIONAL = PIECES | {"window": 10}, PIECES | {"log_hazard_ratio": normal(0, 1)}
REGIMENS = {"kind": "regimens", "horizon": 18, "breaks": [2, 6], "hazards": gamma(1, 8)}

AGE = {"effects": {"age": normal(0, 0.05)}, "centre": {"age": 60}}
PERIODS = {"periods": {"every": 6, "step_sd": 0.3}}
SEPARATE, BORROWING = {"subgroups": "separate"}, {"subgroups": {"interaction_sd": 0.3}}
TWO_MODES = {"log_rate": robust(normal(-3.2, 0.08), normal(-2.5, 1))}
BETA_MIXTURE = {"prior": robust({"a": 20, "b": 80}, {"a": 1, "b": 1})}
GAMMA_MIXTURE = robust(gamma(30, 750), gamma(1, 10))

ACCRUAL = {"patients": 120, "rate": 5, "per": "month"}
POPULATION = {"age": {"distribution": "normal", "mean": 60, "sd": 10}}
EXPONENTIAL = {"family": "weibull", "shape": 1}
SURVIVAL = {
    "arms": ["control", "A", "B"],
    "control": "control",
    "accrual": ACCRUAL,
    "population": POPULATION,
    "scenarios": {"s": EXPONENTIAL | {"median": 8, "hazard_ratio": {"A": 0.85}}},
}
BINARY = SURVIVAL | {
    "endpoint": {"kind": "binary", "better": "higher", "delay": 1},
    "scenarios": {"s": {"family": "bernoulli", "probability": 0.4}},
}
#: Nobody enters in the second period, and the third has hardly begun at the first snapshot.
PAUSE = {
    "accrual": ACCRUAL | {"periods": [{"duration": 3, "rate": 5}, {"duration": 9.5, "rate": 0}]}
}


def marked(**levels: float) -> Keys:
    marker = {"distribution": "categorical", "levels": levels}
    return {"subgroup": "marker", "population": POPULATION | {"marker": marker}}


def two_stage(**stage: Any) -> Keys:
    both = "after_nonresponse" in stage
    stage |= {"response": 0.6, "after_response": EXPONENTIAL | {"median": 10}}
    return {
        "arms": ["A1", "A2"],
        "second_arms": ["B1", "B2"],
        **({"nonresponder_arms": ["C1", "C2"]} if both else {}),
        "accrual": ACCRUAL,
        "scenarios": {"s": EXPONENTIAL | {"median": 5, "second_stage": stage}},
    }


MARKED, EMPTY = marked(positive=0.4, negative=0.6), marked(positive=0.4, negative=0.6, rare=1e-9)
SOON, LATER = EXPONENTIAL | {"median": 1}, EXPONENTIAL | {"median": 4}

CASES: dict[str, tuple[Keys, Keys]] = {
    "weibull, mixture in conflict": (SURVIVAL, WEIBULL | TWO_MODES),
    "weibull, mixture in conflict, age": (SURVIVAL, WEIBULL | TWO_MODES | AGE),
    "weibull, periods": (SURVIVAL, WEIBULL | PERIODS | AGE),
    "weibull, an empty period": (SURVIVAL | PAUSE, WEIBULL | PERIODS),
    "weibull, separate, an empty subgroup": (SURVIVAL | EMPTY, WEIBULL | SEPARATE),
    "weibull, borrowing": (SURVIVAL | MARKED, WEIBULL | BORROWING | AGE),
    "weibull, borrowing, an empty subgroup": (SURVIVAL | EMPTY, WEIBULL | BORROWING),
    "isotonic, mixture": (
        SURVIVAL,
        ISOTONIC | AGE | {"intercept": robust(normal(-1.9, 0.1), normal(-1, 1))},
    ),
    "isotonic, an empty period": (SURVIVAL | PAUSE, ISOTONIC | PERIODS),
    "isotonic, borrowing": (SURVIVAL | MARKED, ISOTONIC | BORROWING),
    "binary, mixture": (BINARY, BETA | BETA_MIXTURE),
    "binary, an empty period": (BINARY | PAUSE, BETA | PERIODS),
    "binary, periods, mixture": (BINARY, BETA | PERIODS | BETA_MIXTURE),
    "binary, separate, an empty subgroup": (BINARY | EMPTY, BETA | SEPARATE),
    "binary, borrowing, an empty subgroup": (BINARY | EMPTY, BETA | BORROWING),
    "own hazards": (SURVIVAL, OWN),
    "own hazards, age": (SURVIVAL, OWN | AGE),
    "own hazards, mixtures": (SURVIVAL, OWN | {"hazards": GAMMA_MIXTURE}),
    "own hazards, mixtures, age": (SURVIVAL, OWN | AGE | {"hazards": GAMMA_MIXTURE}),
    "own hazards, an empty period": (SURVIVAL | PAUSE, OWN | PERIODS),
    "own hazards, an empty subgroup": (SURVIVAL | EMPTY, OWN | SEPARATE),
    "proportional": (SURVIVAL, PROPORTIONAL),
    "proportional, age": (SURVIVAL, PROPORTIONAL | AGE),
    "proportional, mixtures": (SURVIVAL, PROPORTIONAL | {"hazards": GAMMA_MIXTURE["control"]}),
    "proportional, an empty period": (SURVIVAL | PAUSE, PROPORTIONAL | PERIODS),
    "proportional, an empty subgroup": (SURVIVAL | EMPTY, PROPORTIONAL | SEPARATE),
    "regimens": (two_stage(response_time=SOON), REGIMENS),
    "regimens, at progression": (
        two_stage(response_time=SOON, progression_time=LATER, after_nonresponse=LATER),
        REGIMENS,
    ),
    "regimens, assessed": (
        two_stage(assessed_at=2, after_nonresponse=LATER),
        REGIMENS | {"assessed_at": 2},
    ),
}


def study_of(case: str) -> artrial.Study:
    keys, model = CASES[case]
    rule = {"rule": "adaptive", "power": 0.5, "min": 0.15, "update": 20}
    design = {"model": "m", "follow_up": 6, "allocation": rule | {"burn_in": 18}}
    if "second_arms" in keys:
        design["second_stage"] = {"model": "m", "allocation": rule}
    return artrial.Study(time_unit="months", models={"m": model}, designs={"d": design}, **keys)


def main(draws: int = DRAWS, *words: str) -> int:
    warnings.simplefilter("ignore", artrial.Note)
    failed = False
    for case in CASES:
        if words and not any(word in case for word in words):
            continue
        study = study_of(case)
        try:
            rows = artrial.verify(study, snapshots=SNAPSHOTS, draws=int(draws), progress=False)
        except artrial.ConvergenceError as error:
            print(f"{case:40}{error}", flush=True)
            failed = True
            continue
        worst = rows.sort_values(["agrees", "gap"], ascending=[False, True]).iloc[-1]
        print(
            f"{case:40}gap {worst.gap:.4f}, error {worst.mcse:.4f}, bound "
            f"{study.models['m'].error_bound:<5} {'agrees' if worst.agrees else 'DIFFERS'} "
            f"({worst.arm}, {worst.patients} patients)",
            flush=True,
        )
        failed |= not worst.agrees
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
