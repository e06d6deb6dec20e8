"""Random studies that mix every key. A seed gives the same one in any time unit, with any names."""

import numpy as np

import artrial
from artrial.data.units import DAYS

SHAPES = ("plain", "tested", "predictive", "platform", "subgroups", "two stages")
LEVELS = ("hot", "cold", "rare")


class Maker:
    """Each seed has one of the SHAPES. Now and then it takes a key from another, to be refused."""

    def __init__(self, seed, unit, prefix):
        self.random, self.unit = np.random.default_rng(seed), unit
        self.month, self.shape = DAYS["months"] / DAYS[unit], SHAPES[seed % len(SHAPES)]
        self.has = {shape: shape == self.shape or self.odds(0.04) for shape in SHAPES}
        self.has["subgroups"] |= self.shape == "platform" and self.odds(0.3)
        self.has["tested"] |= self.shape in ("predictive", "platform") and self.odds(0.4)
        self.has_two_stages = self.has["two stages"]
        arms = self.random.integers(2, 4 if self.has_two_stages else 5)
        self.arms = [f"{prefix}{9 - arm}" for arm in range(arms)]
        self.seconds = [f"{prefix}{name}" for name in "xyz"]
        self.size = int(self.random.integers(20, 60))
        needs_control = self.has["tested"] or self.has["platform"]
        self.control = self.pick(*[None] * (not needs_control), self.arms[0], self.arms[-1])
        self.others = [arm for arm in self.arms if arm != self.control]
        self.is_binary = not (self.has["tested"] or self.has_two_stages) and self.odds(0.25)
        self.has_nonresponders = self.has_two_stages and self.odds(0.5)
        self.assessed_at = self.pick(None, self.month) if self.has_two_stages else None
        self.delay = self.pick(None, None, None, self.month, {"mean": 2 * self.month})

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def odds(self, chance):
        return bool(self.random.random() < chance)

    def keys(self):
        month, levels = self.month, dict(zip(LEVELS, (0.5, 0.45, 0.05), strict=True))
        ramp = [{"duration": 2 * month, "rate": 0, "end_rate": 5}, {"duration": month, "rate": 0}]
        keys = {
            "time_unit": self.unit,
            "arms": self.arms,
            "control": self.control,
            "subgroup": "marker" if self.has["subgroups"] else None,
            "trials": 4,
            "endpoint": self.endpoint(),
            "accrual": {
                "patients": self.size,
                "rate": 4,
                "per": "month",
                "process": self.pick("poisson", "regular"),
                "periods": self.pick([], ramp),
            },
            "population": {
                "z": {"distribution": "normal", "mean": 0, "sd": 1},
                "old": {"distribution": "bernoulli", "probability": 0.4},
                "marker": {"distribution": "categorical", "levels": levels},
            },
            "models": {"m": self.model()},
            "scenarios": {"s": self.scenario()},
        }
        if self.has_two_stages:
            by_arm = dict.fromkeys(self.arms, self.seconds[:2]) | {self.arms[0]: self.seconds[1:]}
            keys["second_arms"] = self.pick(self.seconds[:2], by_arm)
            keys["nonresponder_arms"] = self.seconds[1:] if self.has_nonresponders else None
        return keys | {"designs": {"d": self.design(keys["models"]["m"]["kind"])}}

    def endpoint(self):
        better = self.pick("lower", "lower", "lower" if self.has_two_stages else "higher")
        if self.is_binary:
            delay = self.month if self.delay else self.pick(0, self.month)
            return {"kind": "binary", "better": better, "delay": delay}
        return {"better": better, "max_follow_up": self.pick(None, None, 8 * self.month)}

    def prior(self, one, other):
        mixture = [one | {"weight": 0.7}, other | {"weight": 0.3}]
        return self.pick(one, one, {self.arms[0]: mixture, "others": one})

    def model(self):
        month, hazard = self.month, {"shape": 1, "rate": 8 * self.month}
        if self.has_two_stages and self.odds(0.6):
            breaks = {"breaks": [month, 3 * month], "assessed_at": self.assessed_at}
            return {"kind": "regimens", "horizon": 7 * month, "hazards": hazard} | breaks
        sharing = self.pick(None, "separate", {"interaction_sd": 0.4})
        terms = {
            "periods": self.pick(None, None, None, {"every": 6 * month, "step_sd": 0.2}),
            "subgroups": sharing if self.has["subgroups"] else None,
        }
        if self.is_binary:
            prior = self.prior({"a": 0.5, "b": 1}, {"a": 8, "b": 4})
            return {"kind": "beta_binomial", "prior": prior} | terms
        adjusted = {"effects": {"z": {"mean": 0.2, "sd": 0.3}}, "centre": self.pick({}, {"z": 1})}
        normal = self.prior({"mean": -2.0, "sd": self.pick(0.5, 1.5)}, {"mean": -1, "sd": 0.3})
        pieces = {"kind": "piecewise_exponential", "breaks": self.pick([], [2 * month])}
        own = {"hazards": self.prior(hazard, {"shape": 9, "rate": 20 * month}), "window": 4 * month}
        shape = {"log_shape": {"mean": 0, "sd": 0.2}, "reference_time": month}
        kinds = [
            {"kind": "weibull", "log_rate": normal} | shape,
            pieces | own,
            pieces | {"hazards": hazard, "log_hazard_ratio": {"mean": 0, "sd": 1}},
            {"kind": "isotonic", "window": 3 * month, "intercept": normal},
        ]
        return self.pick(*kinds) | terms | self.pick({}, adjusted)

    def allocation(self, updates):
        adaptive = {
            "rule": "adaptive",
            "power": self.pick(1, 0.5, 3, "n/2N"),
            "min": self.pick(None, 0.1),
            "max": self.pick(None, 0.7),
            "control": self.pick(None, "sqrt", "match", 0.35) if self.control else None,
            "update": self.pick(*updates),
        }
        unit = len(self.arms) + 1
        ratio = {
            "rule": "fixed",
            "ratio": dict.fromkeys(self.arms, 1) | {self.arms[0]: 2},
            "block_size": self.pick(unit, [unit, 2 * unit, 3 * unit]),
        }
        burn_in = int(self.random.integers(0, 12))
        strata = self.pick([], [], ["old"], ["old", "marker"]) if burn_in else []
        rule = self.pick(adaptive, adaptive, {"rule": "equal"}, ratio)
        return rule | {"burn_in": burn_in, "strata": strata}

    def design(self, kind):
        month, events = self.month, {"events": self.size // 4 if self.has["platform"] else 18}
        limits = {"min": self.pick(None, month), "max": self.pick(None, 9 * month)}
        follow_up = self.pick(0, 4 * month, *[events | limits] * 2 * (not self.is_binary))
        stopping = self.stopping(kind, isinstance(follow_up, dict))
        design = {
            "model": "m",
            "follow_up": follow_up,
            "allocation": self.allocation(["every_patient", 7, *["at_looks"] * bool(stopping)]),
            "stopping": stopping,
        }
        if self.has["tested"] and design["allocation"]["rule"] != "adaptive" and self.odds(0.5):
            design["model"] = "m" if self.has["predictive"] else None
        if self.has["platform"]:
            late = self.others[-1]
            opens = self.pick({"times": {late: 4 * month}}, {"patients": {late: 12}})
            design["opens"] = opens | {"burn_in": self.pick(None, 3) if stopping else None}
            design["max_per_arm"] = self.pick(None, 9, {self.others[0]: 6})
            design["controls"] = self.pick("all", "concurrent")
        if self.has_two_stages:
            adaptive = {"rule": "adaptive", "min": 0.1, "update": self.pick("every_patient", 3)}
            design["second_stage"] = self.pick(
                {"allocation": {"rule": "equal", "block_size": self.pick(None, 2)}},
                {"allocation": adaptive, "model": "m"},
            )
        return design

    def stopping(self, kind, counts_events):
        month = self.month
        if not (self.has["tested"] or self.has["predictive"]) and self.odds(0.2):
            return None
        own = (
            {"per_arm": True} if self.has["platform"] and (counts_events or self.odds(0.5)) else {}
        )
        looks = self.pick(
            {"patients": [4, 7] if own else [10, 14]} | own,
            {"outcomes" if self.is_binary else "events": {"first": 3, "every": 6}} | own,
            {"times": [3 * month, 7 * month]} | own,
            *["every_arrival"] * (not self.has["predictive"]),
        )
        spending = {"spending": self.pick("obrien_fleming", "pocock"), "alpha": 0.1}
        spends = counts_events and looks != "every_arrival"
        stages = {"interim": 0.98, "final": 0.9}
        stopping = {
            "looks": looks,
            "superiority": self.pick(0.95, stages, {"final": 0.9}, *[spending] * 2 * spends),
            "inferiority": self.pick(None, 0.04, {"interim": 0.04}),
            "futility": self.pick(None, None, {"margin": 0.1, "probability": 0.97}),
            "equivalence": self.pick(None, None, {"margin": 0.3, "probability": 0.9}),
        }
        if self.control:
            stopping["margin"] = self.pick(0, 0, -0.2)
            stopping["on_success"] = self.pick("stop", *["graduate"] * (not self.has["predictive"]))
        if self.has["tested"]:
            stopping["test"] = self.pick(
                {"kind": "logrank", "strata": self.pick([], ["old"])},
                {"kind": "cox", "covariates": ["z"]},
                {"kind": "restricted_mean", "horizon": 3 * month},
            )
        if self.has["predictive"]:
            stopping["predictive"] = {"draws": 10, "stop_accrual": 0.85, "futility": 0.05}
        if kind == "regimens" and not self.control and self.odds(0.5):
            stopping["compare"] = "regimens"
        if kind == "regimens" or stopping.get("test", {}).get("horizon"):  # Margins are times.
            stopping |= {"margin": stopping.get("margin", 0) * month, "futility": None}
            stopping["equivalence"] = None
        return stopping | {"binding": not stopping["inferiority"] or self.odds(0.5)}

    def scenario(self):
        month, arms = self.month, self.arms
        by_level = dict(zip(LEVELS, (0.3, 1, 2), strict=True)) if self.has["subgroups"] else 0.3
        family = self.pick(
            {"family": "weibull", "median": self.pick(0.1, 3, 5, 500) * month, "shape": 0.8},
            {"family": "weibull", "median": 4 * month, "shape": 1.3, "cured": 0.3},
            {"family": "lognormal", "median": 4 * month, "sigma": 1},
            {"family": "piecewise_exponential", "breaks": [2 * month], "hazards": [0.3 / month, 0]},
        ) | {"hazard_ratio": {arms[1]: self.pick(1, by_level, by_level)}}
        if self.is_binary:
            rates = {arm: self.pick(0, 0.3, 0.6, 1) for arm in arms}
            family = {"family": "bernoulli", "probability": rates}
        drift = {"per": "year", "unmeasured": -0.5, "covariates": {"z": 0.2}}
        return family | {
            "effects": {"z": 0.3},
            "dropout": self.pick(None, {"time": 6 * month, "probability": {arms[0]: 0.4}}),
            "drift": self.pick(None, drift),
            "reporting_delay": self.delay,
            "second_stage": self.response() if self.has_two_stages else None,
        }

    def response(self):
        def times(median):
            return {"family": "weibull", "median": median * self.month, "shape": 1}

        better = {"hazard_ratio": {f"{self.arms[0]}/{self.seconds[1]}": 0.4}}
        keys = {"response": 0.6, "after_response": times(4) | better}
        if self.assessed_at:
            keys["assessed_at"] = self.assessed_at
        else:
            keys["response_time"] = times(1)
        if self.has_nonresponders:
            keys["after_nonresponse"] = times(2)
            keys["progression_time"] = None if self.assessed_at else times(1.5)
        return keys


def random_study(seed, unit="months", prefix="arm"):
    """None if the study is refused, which it must be with a reason."""
    try:
        return artrial.Study(**Maker(seed, unit, prefix).keys())
    except artrial.InputError as error:
        assert len(str(error)) > 40
        return None
