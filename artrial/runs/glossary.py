"""What a heading has no room to say: a sentence for each metric that could be misread."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from artrial.runs.headings import SELECTIONS, Terms, split_metric


def explained(metrics: Iterable[str], terms: Terms) -> list[str]:
    """The sentences that a table of these metrics needs."""
    return list(_meanings({split_metric(metric)[0] for metric in metrics}, terms))


def cautions(metrics: Iterable[str], terms: Terms) -> list[str]:
    """Of those, the ones on figures that look like success and are not."""
    return list(_cautions({split_metric(metric)[0] for metric in metrics}, terms))


def _cautions(names: set[str], terms: Terms) -> Iterator[str]:
    if terms.claim and names & set(SELECTIONS):
        yield (
            "Selection is not success: it counts the arm that a trial ends up favouring, even "
            f"where {terms.claim} is not claimed."
        )
    if terms.has_stopping and "rejection" in names:
        yield (
            "A final analysis's rejection is not the trial's success: it is counted whatever the "
            "trial decided, even after a stop for futility, and takes no account of the looks."
        )


def _meanings(names: set[str], terms: Terms) -> Iterator[str]:
    if terms.claim and names & {"type_1_error", "family_wise_error", "power"}:
        yield (
            f"Type I error is the chance of any false claim of {terms.claim}, and power that of "
            "any true one."
        )
    yield from _cautions(names, terms)
    sentences = {
        "assurance": f"Assurance is the chance of a claim of {terms.claim}, true or false.",
        "rejection": "A two-sided test rejects for harm as well as for benefit.",
        "patients_on_inferior": "An inferior arm is one that another truly beats, however little.",
        "wrong_imbalance": "A worse arm leads by a tenth when it gets at least a tenth of the "
        "patients more than the best arm does.",
        "patients_on_best_regimen": "Patients are on a best regimen if all that they are assigned "
        "agrees with one.",
        "survival_lost": "The loss per patient is in mean time within the horizon, against the "
        "best regimen.",
        "unsupported_early_wins": "The share of early claims is of those made at interim looks. "
        "One is unsupported if it misses the final threshold once follow-up ends.",
        "duration": "Duration runs from the trial's opening to its decision.",
    }
    yield from (text for name, text in sentences.items() if name in names)
    if "events" in names and terms.is_binary:
        yield f"Events are patients with the {'good' if terms.event_is_wanted else 'bad'} outcome."
    elif "events" in names and terms.event_is_wanted:
        yield "Events are wanted here: more, and sooner, is better."
    if "events" in names and terms.has_stopping:
        yield "Events include any in the follow-up after an early stop."
