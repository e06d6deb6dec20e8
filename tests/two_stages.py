"""Small two-stage trials, in which every time is exponential."""

import artrial

PATHS = {"kind": "regimens", "horizon": 12, "breaks": [2], "hazards": {"shape": 0.5, "rate": 4}}
AFTER_RESPONSE = {"A1/B1": 8, "A1/B2": 7, "A2/B1": 14, "A2/B2": 3}
AFTER_NONRESPONSE = {"A1/C1": 2, "A1/C2": 5, "A2/C1": 6, "A2/C2": 3}


def exponential(median):
    return {"family": "weibull", "shape": 1, "median": median}


RESPONDERS_ONLY = {
    "response": {"A1": 0.5, "A2": 0.6},
    "response_time": exponential(1),
    "after_response": exponential(AFTER_RESPONSE),
}
BOTH = RESPONDERS_ONLY | {"after_nonresponse": exponential(AFTER_NONRESPONSE)}
AT_PROGRESSION = BOTH | {"progression_time": exponential(2)}
ASSESSED = BOTH | {"response_time": None, "assessed_at": 2}


def two_stages(response, design=None, patients=80, **keys):
    """With one design `d` and one scenario `s`. Survival in the first stage has a median of 5."""
    equal = {"allocation": {"rule": "equal"}}
    base = {
        "time_unit": "months",
        "arms": ["A1", "A2"],
        "second_arms": ["B1", "B2"],
        "nonresponder_arms": ["C1", "C2"] if "after_nonresponse" in response else None,
        "trials": 20,
        "accrual": {"patients": patients, "rate": patients / 20, "per": "month"},
        "designs": {"d": equal | {"follow_up": 12, "second_stage": equal} | (design or {})},
        "scenarios": {"s": exponential(5) | {"second_stage": response}},
    }
    return artrial.Study(**base | keys)
