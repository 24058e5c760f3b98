"""Every model by its name. A family's module is imported only when it is used."""

from collections.abc import Sequence
from dataclasses import fields
from importlib import import_module

from seqmon.errors import UsageError
from seqmon.models.base import Model
from seqmon.options import ModelOptions
from seqmon.options.declare import flag_name

MODELS = {
    "garch": "garch.Garch",
    "gjr": "garch.Gjr",
    "normal": "normal.Normal",
    "exponential": "exponential.Exponential",
    "poisson": "poisson.Poisson",
    "ar": "autoregression.Autoregression",
    "regression": "regression.Regression",
    "sv": "latent.StochasticVolatility",
    "latent-poisson": "latent.LatentPoisson",
    "latent-bernoulli": "latent.LatentBernoulli",
    "moments": "moments.PowerMoments",
    "galton-watson": "galton_watson.GaltonWatson",
}

# A preset or a shared config sets these whatever the model, so they are never refused.
_ALWAYS_ALLOWED = {"model", "scale", "presample", "alpha"}


def model_class(name: str) -> type[Model]:
    if name not in MODELS:
        raise UsageError(f"--model must be one of {', '.join(MODELS)}, not {name!r:.60}")
    module, _, attribute = MODELS[name].rpartition(".")
    return getattr(import_module(f"seqmon.models.{module}"), attribute)


def refuse_idle_options(family: type[Model], options: ModelOptions) -> None:
    for each in fields(options):
        if each.name not in family.settings | _ALWAYS_ALLOWED and getattr(options, each.name) != each.default:
            raise UsageError(
                f"{flag_name(each.name)} does not apply to the {family.name} model; drop it or change --model"
            )


def create_model(options: ModelOptions, columns: Sequence[str] = ("value",)) -> Model:
    family = model_class(options.model)
    refuse_idle_options(family, options)
    return family(options, columns)
