"""What each metric is called where people read it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from artrial.decisions.wording import claim_name

#: The heading of each metric of the whole trial. Those that end in % are shown as percentages.
HEADINGS = {
    "type_1_error": "Type I error, %",
    "family_wise_error": "Family-wise type I error, %",
    "power": "Power, %",
    "correct_selection": "Correct selection, %",
    "wrong_selection": "Wrong selection, %",
    "no_selection": "No selection, %",
    "best_regimen_selected": "Best regimen selected, %",
    "superiority": "Claims superiority, %",
    "equivalence": "Ends in equivalence, %",
    "futility": "Ends in futility, %",
    "inconclusive": "Ends with no verdict, %",
    "stopped_early": "Ends at an interim look, %",
    "stopped_accrual": "Stops accrual for expected success, %",
    "unsupported_early_wins": "Early claims that the final data do not support, %",
    "patients": "Patients",
    "patients_on_inferior": "Patients on inferior arms",
    "share_of_patients_on_inferior": "Share of patients on inferior arms, %",
    "patients_on_best_regimen": "Patients on a best regimen",
    "survival_lost": "Survival lost per patient",
    "events": "Events",
    "events_at_decision": "Events at the decision",
    "events_on_inferior": "Events on inferior arms",
    "share_of_events_on_inferior": "Share of events on inferior arms, %",
    "dropouts": "Dropouts",
    "wrong_imbalance": "A worse arm leads by a tenth, %",
    "smallest_arm": "Patients on the smallest arm",
    "duration": "Duration",
}
_OTHERS = {
    "selected": "Selected, %",
    "selected_regimen": "Selected, %",
    "declared_superior": "Declared superior, %",
    "dropped": "Dropped, %",
    "opened": "Opens, %",
    "time_to_decision": "From opening to decision",
    "responses": "Responses",
    "rerandomized": "Responders re-randomized",
    "rerandomized_nonresponders": "Non-responders re-randomized",
    "effect_bias": "Bias",
    "effect_rmse": "RMSE",
    "effect_coverage": "Coverage, %",
    "effect_bias_given_win": "Bias if it wins",
    "effect_rmse_given_win": "RMSE if it wins",
    "effect_coverage_given_win": "Coverage if it wins, %",
    "assurance": "Assurance, %",
    "true_assurance": "Assurance of a true claim, %",
}
#: Of a final analysis, whose label follows in brackets.
OF_ANALYSES = {
    "truth": "Truth",
    "mean": "Mean estimate",
    "bias": "Bias",
    "mse": "MSE",
    "coverage": "Coverage, %",
    "rejection": "Test rejects, %",
    "rejection_after_futility": "Test rejects, but trial ended in futility, %",
    "not_estimable": "Not estimable, %",
    "failed": "Failed, %",
    "best_selected": "A best group has the best estimate, %",
}
_SPREADS = {"sd": "SD", "q025": "2.5% point", "median": "median", "q975": "97.5% point"}
_AT_LOOK = {"stopped": "Ends at look", "stopped_accrual": "Stops accrual at look"}
_TIMES = ("duration", "time_to_decision", "survival_lost")
SELECTIONS = (
    "selected",
    "selected_regimen",
    "correct_selection",
    "wrong_selection",
    "best_regimen_selected",
)


def split_metric(metric: str) -> tuple[str, str]:
    """Its plain name, and the subgroup or the analysis that it has in brackets."""
    name, _, rest = metric.partition("[")
    return name, rest[:-1]


def can_claim(study: Mapping[str, Any], design: str) -> bool:
    """Of a study as a plain table. Without a control, the last arm left wins by that alone."""
    stopping = study["designs"][design].get("stopping", {})
    return "superiority" in stopping or ("inferiority" in stopping and "control" not in study)


class Terms(NamedTuple):
    """What a heading must know of a study, and of the designs that stand under it, to be true."""

    unit: str
    is_binary: bool
    event_is_wanted: bool
    #: What the designs can claim: "superiority", "non-inferiority", "success" if both, or "".
    claim: str
    has_stopping: bool

    @classmethod
    def of(cls, study: Mapping[str, Any], designs: Iterable[str]) -> Terms:
        """From a study as a plain table, which all results have."""
        rules = {name: study["designs"][name].get("stopping") for name in designs}
        claims = {claim_name(rules[at].get("margin", 0)) for at in rules if can_claim(study, at)}
        return cls(
            study["time_unit"],
            study["endpoint"]["kind"] == "binary",
            study["endpoint"].get("better") == "higher",
            "success" if len(claims) > 1 else "".join(claims),
            any(rules.values()),
        )

    def heading(self, metric: str) -> str:
        """Of any metric. It ends in % if the metric is a share."""
        name, within = split_metric(metric)
        text = self._plain(name)
        if not within:
            return text
        place = f" ({within.replace('_', ' ')})" if name in OF_ANALYSES else f" in {within}"
        return text.removesuffix(", %") + place + ", %" * text.endswith("%")

    def _plain(self, name: str) -> str:
        if look := re.fullmatch(r"(stopped(?:_accrual)?)_at_look_(\d+)", name):
            return f"{_AT_LOOK[look[1]]} {look[2]}, %"
        stem, _, spread = name.rpartition("_")
        if stem in ("patients", "duration") and spread in _SPREADS:
            return f"{self._plain(stem)}: {_SPREADS[spread]}"
        text = (HEADINGS | _OTHERS | OF_ANALYSES).get(name, name)
        if name in SELECTIONS and self.claim:
            return text.replace(", %", ", claimed or not, %")
        if name == "rejection" and self.has_stopping:
            return "Test rejects, whatever the trial decided, %"
        if name in ("superiority", "declared_superior") and self.claim not in ("", "superiority"):
            verdict = "a success" if self.claim == "success" else "non-inferior"
            return text.replace("superiority", self.claim).replace("superior", verdict)
        if name == "survival_lost" and self.event_is_wanted:
            text = "Delay to the event per patient"
        return f"{text}, {self.unit}" if name in _TIMES else text
