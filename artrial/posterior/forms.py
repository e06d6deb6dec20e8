"""From a study's choice of model and sampler to a posterior."""

from typing import Annotated, Literal, get_args

from artrial.base.errors import InputError, SpecError, suggest
from artrial.base.spec import variants
from artrial.data.structure import Structure
from artrial.posterior.draws import DrawnPosterior
from artrial.posterior.model import Model, defines
from artrial.posterior.models.beta_binomial import BetaBinomialModel
from artrial.posterior.models.built_in import BuiltIn
from artrial.posterior.models.isotonic import IsotonicModel
from artrial.posterior.models.piecewise import PiecewiseModel
from artrial.posterior.models.regimens import RegimensModel
from artrial.posterior.models.weibull import WeibullModel
from artrial.posterior.posterior import Posterior
from artrial.posterior.regimens import ByFirstArm

Sampler = Literal["quadrature", "pymc"]

MODELS = (WeibullModel, IsotonicModel, BetaBinomialModel, PiecewiseModel, RegimensModel)
AnyModel = Annotated[Model, variants(Model, "kind", *MODELS)]


def require_sampler(sampler: str) -> None:
    if sampler not in get_args(Sampler):
        raise SpecError(
            "sampler", f"'{sampler}' is not known. {suggest(sampler, get_args(Sampler))}"
        )


def needs_pymc(model: Model, sampler: Sampler) -> bool:
    return sampler == "pymc" or (defines(model, "in_pymc") and not defines(model, "draws"))


def posterior_of(model: Model, structure: Structure, sampler: Sampler = "quadrature") -> Posterior:
    """An object that can be updated again and again, by one thread."""
    if isinstance(model, BuiltIn):
        if sampler == "quadrature":
            return model.fast(structure)
        from artrial.posterior.pymc.compiled import PyMCPosterior, PyMCRegimens

        return (
            ByFirstArm(PyMCRegimens(model))
            if isinstance(model, RegimensModel)
            else PyMCPosterior(model)
        )
    if defines(model, "in_pymc") and needs_pymc(model, sampler):
        from artrial.posterior.pymc.own import own_posterior

        return own_posterior(model, structure)
    if sampler == "pymc":
        raise InputError(f"The model {type(model).__name__} has no PyMC form. Omit the sampler.")
    return DrawnPosterior(model.draws)
