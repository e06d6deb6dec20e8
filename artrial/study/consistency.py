"""Checks of a study's arms, subgroups, covariates and scenarios against one another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from artrial.analysis.survival.final import strata_of_analysis
from artrial.base.errors import Key, SpecError, listing, suggest
from artrial.data.strata import columns_of
from artrial.data.structure import NONRESPONDER, RESPONDER, Structure
from artrial.decisions.allocation import strata_in
from artrial.posterior.models.built_in import MOST_COVARIATES
from artrial.study.design import Design
from artrial.study.keys import MOST_ARMS, StudyKeys
from artrial.truth.distributions import BernoulliCovariate, CategoricalCovariate
from artrial.truth.population import Drawn

MOST_SUBGROUPS = 20
MOST_REGIMENS = 400

_COLUMNS = (
    "id",
    "arm",
    "entry",
    "time",
    "event",
    "probability",
    "reported",
    "response",
    "second_arm",
    "second_time",
    "second_probability",
)


def structure_of(study: StudyKeys) -> Structure:
    """The trial's shape, once its arms and subgroups are found to be in order."""
    options = study.second_options()
    second = tuple(dict.fromkeys(name for both in options for names in both for name in names))
    _require_names("arms", study.arms, bool(second))
    for both in options:
        for key, names in zip(("second_arms", "nonresponder_arms"), both, strict=True):
            _require_names(key, names, True)
    _require_names("second_arms", second, True)
    if study.control is not None and study.control not in study.arms:
        raise SpecError(
            "control", f"'{study.control}' is not an arm. {suggest(study.control, study.arms)}"
        )
    if study.control is not None and len(study.arms) < 2:
        raise SpecError("control", "is the only arm. Add another, or remove this key.")
    if study.horizon and study.endpoint.kind == "binary":
        raise SpecError(
            "horizon", "is for survival: a binary endpoint's arms are ranked by rate. Remove it."
        )
    positions = tuple(
        (tuple(map(second.index, responders)), tuple(map(second.index, others)))
        for responders, others in options
    )
    control = None if study.control is None else study.arms.index(study.control)
    found = Structure(
        study.arms, control, study.endpoint, _subgroups(study), second, positions * bool(second)
    )
    if second:
        _check_two_stages(study, found)
    return found


def _require_names(key: str, arms: Sequence[str], in_regimens: bool) -> None:
    plain = [" ".join(arm.split()).casefold() for arm in arms]
    for position, arm in enumerate(arms):
        if not plain[position] or plain[position] in plain[:position]:
            raise SpecError(key, f"has '{arm}' twice, or blank. Give each arm its own name.")
        if in_regimens and "/" in arm:
            raise SpecError(key, f"has '{arm}'. Regimens are named FIRST/SECOND, so drop the /.")


def _check_two_stages(study: StudyKeys, structure: Structure) -> None:
    key = "second_arms" if study.second_arms else "nonresponder_arms"
    if study.endpoint.kind != "survival":
        raise SpecError(key, "needs a survival endpoint. Remove one or the other.")
    if study.endpoint.better == "higher":
        raise SpecError(
            key,
            "is for an unwanted event: regimens are judged by how long they delay it. Remove one "
            "or the other.",
        )
    if study.subgroup:
        raise SpecError(
            "subgroup",
            "cannot go with two stages, whose regimens are the same for all. Remove one or the "
            "other.",
        )
    if len(structure.second_arms) > MOST_ARMS or len(structure.regimens) > MOST_REGIMENS:
        raise SpecError(
            key, f"makes too many. Keep to {MOST_ARMS} second arms and {MOST_REGIMENS} regimens."
        )


def _subgroups(study: StudyKeys) -> tuple[str, ...]:
    name, population = study.subgroup, study.population
    if name is None:
        return ()
    laws = population.covariates if isinstance(population, Drawn) else {}
    law = laws.get(name)
    if not isinstance(law, CategoricalCovariate):
        raise SpecError(
            "subgroup",
            f"'{name}' is not a categorical covariate of [population]. Give it there, as "
            f'{name} = {{ distribution = "categorical", levels = {{ a = 0.4, b = 0.6 }} }}.',
        )
    if len(law.levels) > MOST_SUBGROUPS:
        raise SpecError(
            "subgroup", f"has {len(law.levels)} levels. Merge them to {MOST_SUBGROUPS} at most."
        )
    if "=" in name or not all(level.strip() for level in law.levels):
        raise SpecError("subgroup", "has an = in its name, or a blank level. Rename it.")
    return tuple(f"{name}={level}" for level in law.levels)


def design_strata(design: Design) -> Iterator[tuple[Key, str]]:
    """Each covariate by which a design stratifies, and where."""
    places: dict[Key, Sequence[str]] = {("allocation", "strata"): strata_in(design.allocation)}
    if design.second_stage:
        places["second_stage", "allocation", "strata"] = strata_in(design.second_stage.allocation)
    if design.stopping and design.stopping.test:
        places["stopping", "test", "strata"] = strata_of_analysis(design.stopping.test)
    for label, analysis in design.analyses.items():
        places["analyses", label, "strata"] = strata_of_analysis(analysis)
    return ((key, name) for key, names in places.items() for name in names)


def _covariate_uses(study: StudyKeys) -> Iterator[tuple[Key, str]]:
    """Each covariate that a scenario, or a design with its models, uses, and where."""
    for name, design in study.designs.items():
        for stage in (design, design.second_stage):
            if stage is not None and stage.model is not None:
                named = isinstance(stage.model, str)
                key = ("models", str(stage.model)) if named else ("designs", name, "model")
                for covariate in study.model_of(stage.model).covariates_used():
                    yield (*key, "effects", covariate), covariate
        for label, analysis in design.analyses.items():
            for covariate in analysis.covariates_used():
                yield ("designs", name, "analyses", label, "covariates"), covariate
        if design.stopping and design.stopping.test:
            for covariate in design.stopping.test.covariates_used():
                yield ("designs", name, "stopping", "test", "covariates"), covariate
    for name, scenario in study.scenarios.items():
        for covariate in scenario.covariates_used():
            place = ("effects", covariate) if covariate in scenario.family.effects else ()
            yield ("scenarios", name, *place), covariate


def _strata_uses(study: StudyKeys) -> Iterator[tuple[Key, str]]:
    """A drawn categorical covariate is used through all of its levels."""
    population = study.population
    for name, design in study.designs.items():
        for place, stratum in design_strata(design):
            key = ("designs", name, *place)
            law = population.covariates.get(stratum) if isinstance(population, Drawn) else None
            if isinstance(law, CategoricalCovariate) and isinstance(population, Drawn):
                yield from ((key, column) for column in columns_of([stratum], population.names))
            elif law is None or isinstance(law, BernoulliCovariate) or law.distribution == "custom":
                yield key, stratum
            else:
                raise SpecError(
                    key,
                    f"'{stratum}' is continuous. Stratify by a categorical or a yes-or-no "
                    "covariate.",
                )


def covariates_used(study: StudyKeys) -> tuple[str, ...]:
    """The covariates in use. A study that will be simulated must draw every one."""
    population = study.population
    uses = [*_covariate_uses(study), *_strata_uses(study)]
    for key, name in uses:
        if name.casefold() in _COLUMNS:
            raise SpecError(
                key, f"'{name}' is a column of every patient file. Rename the covariate."
            )
        if study.scenarios and isinstance(population, Drawn) and name not in population.names:
            if name in population.covariates:
                levels = listing(f'"{each}"' for each in columns_of([name], population.names))
                raise SpecError(key, f"'{name}' is categorical. Name all but one of: {levels}.")
            hint = suggest(name, population.names) if population.names else "Add it there."
            raise SpecError(key, f"'{name}' is not in [population]. {hint}")
    names = tuple(dict.fromkeys(name for _, name in uses))
    count = max(len(names), len(population.covariates) if isinstance(population, Drawn) else 0)
    if count > MOST_COVARIATES:
        raise SpecError("population", f"has {count} covariates. Keep {MOST_COVARIATES} at most.")
    return names


def check_scenario(study: StudyKeys, name: str) -> None:
    scenario = study.scenarios[name]
    for family in scenario.families():
        if family.endpoint_kind != study.endpoint.kind:
            raise SpecError(
                "family",
                f"'{family.family}' is for a {family.endpoint_kind} endpoint, but the study's is "
                f"{study.endpoint.kind}. Change the family, or [endpoint].",
            )
    _check_second_stage(study, name)
    if scenario.reporting_delay and study.endpoint.delay == 0:
        raise SpecError("reporting_delay", "needs an endpoint.delay above 0. Raise that a little.")
    for covariate in scenario.drift.covariates if scenario.drift else ():
        if not study.patients.can_drift(covariate):
            raise SpecError(
                ("drift", "covariates", covariate),
                "cannot drift: it is a category, or a yes-or-no column of a file. "
                "Use unmeasured drift.",
            )
    study.world(name)


def _check_second_stage(study: StudyKeys, name: str) -> None:
    stage, structure = study.scenarios[name].second_stage, study.structure
    if stage is None:
        if structure.options:
            raise SpecError(
                "second_stage", "is missing. The study has second arms, so describe response."
            )
        return
    if not structure.options:
        raise SpecError("second_stage", "needs second_arms. List them at the top of the study.")
    if structure.is_rerandomized(NONRESPONDER) != bool(stage.after_nonresponse):
        problem = (
            "needs nonresponder_arms. List them at the top of the study."
            if stage.after_nonresponse
            else "is missing. The study has nonresponder_arms, so give survival on them."
        )
        raise SpecError("second_stage.after_nonresponse", problem)
    if not structure.is_rerandomized(RESPONDER):
        if stage.after_declining:
            raise SpecError(
                "second_stage.after_declining",
                "is for responders, who have no second arms here. Remove it.",
            )
    elif stage.has_decliners and stage.after_declining is None:
        raise SpecError(
            "second_stage.after_declining", "is missing. Give the later survival of decliners."
        )
