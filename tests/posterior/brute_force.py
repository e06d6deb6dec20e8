"""γ by dense grids in plain NumPy, sharing no code with artrial."""

import itertools

import numpy as np
from sklearn.isotonic import IsotonicRegression

from artrial import Patients


def aml_snapshot(seed, size, shares=(1, 1, 1), log_rate=-6.49, days=None):
    random = np.random.default_rng(seed)
    now = days or size * 3.8
    entry = np.sort(random.uniform(0, now, size))
    covariates = {
        "age": random.normal(60, 13, size).round(),
        "abnormal_5_7": (random.random(size) < 0.27) * 1.0,
        "poor_ps": (random.random(size) < 0.1) * 1.0,
    }
    score = log_rate + np.array([0.021, 0.78, 1.13]) @ np.array(list(covariates.values()))
    lifetime = (random.exponential(size=size) / np.exp(score)) ** (1 / 0.819)
    return Patients(
        arms=tuple(map(str, range(len(shares)))),
        arm=random.choice(len(shares), size, p=np.array(shares) / sum(shares)),
        entry=entry,
        time=np.minimum(lifetime, now - entry),
        event=lifetime <= now - entry,
        covariates=covariates,
        as_of=now,
    )


def log_normal(x, prior):
    return -0.5 * ((x - prior.mean) / prior.spread) ** 2


def intercept_prior(model):
    return model.log_rate if model.kind == "weibull" else model.intercept


def shared_priors(model):
    return [*model.effects.values(), *([model.log_shape] if model.kind == "weibull" else [])]


def omega_by_definition(patients, window, scores):
    """Section 4.4 of Cheung et al., with scikit-learn's isotonic regression."""
    died = patients.event & (patients.time <= window)
    pending = ~patients.event & (patients.time < window)
    counted = (patients.as_of - patients.entry >= window) & ~pending
    omega = np.zeros(len(patients))
    for i in np.flatnonzero(pending):
        own, c = counted & (patients.arm == patients.arm[i]), patients.time[i]
        by_now = by_end = 1.0
        if own.any():
            below = scores[own][scores[own] <= scores[i]]
            level = below.max() if len(below) else scores[own].min()
            by_now, by_end = (
                IsotonicRegression(increasing=False)
                .fit(scores[own], 1.0 - (died & (patients.time <= x))[own])
                .predict([level])[0]
                for x in (c, window)
            )
        m = own.sum()
        omega[i] = (m * (by_now - by_end) + 1 - c / window) / (m * (1 - by_end) + 1)
    return omega


def arm_log_densities(model, patients, eta, grid, omega):
    """Each arm's log density of its intercept on the grid, given the shared parameters."""
    score = patients.covariate_matrix(list(model.effects)) @ eta[: len(model.effects)]
    for arm in range(len(patients.arms)):
        own = patients.arm == arm
        if model.kind == "weibull":
            linear = score[own] + np.exp(eta[-1]) * np.log(patients.time[own])
            died = patients.event[own]
            log_exposure = np.logaddexp.reduce(linear)
            value = (linear[died] + eta[-1]).sum() + died.sum() * grid
            yield (
                value
                - np.exp(np.minimum(grid + log_exposure, 200))
                + log_normal(grid, model.log_rate)
            )
        else:
            xi = np.exp(-np.exp(np.clip(grid + score[own, None], -30, 6.5)))
            died = (patients.event & (patients.time <= model.window))[own, None]
            terms = np.where(died, 1 - xi, xi + omega[own, None] * (1 - xi))
            yield np.log(terms).sum(axis=0) + log_normal(grid, model.intercept)


def gamma_on_grids(model, patients, axes, grid, omega=None):
    """`axes` holds the values to sum over for each shared parameter."""
    log_weights, gammas = [], []
    for eta in itertools.product(*axes):
        logs = np.array(list(arm_log_densities(model, patients, np.array(eta), grid, omega)))
        peaks = logs.max(axis=1, keepdims=True)
        mass = np.exp(logs - peaks)
        prior = sum(map(log_normal, eta, shared_priors(model)))
        log_weights.append(prior + peaks.sum() + np.log(mass.sum(axis=1)).sum())
        mass /= mass.sum(axis=1, keepdims=True)
        tails = 1 - mass.cumsum(axis=1) + mass / 2
        gammas.append([mass[k] @ np.delete(tails, k, 0).prod(axis=0) for k in range(len(mass))])
    weights = np.exp(np.array(log_weights) - max(log_weights))
    return weights @ np.array(gammas) / weights.sum()


def gamma_by_importance_sampling(model, patients, omega=None, draws=2**18):
    from scipy.optimize import minimize
    from scipy.stats import norm, qmc

    arms = len(patients.arms)
    design = np.hstack([np.eye(arms)[patients.arm], patients.covariate_matrix(list(model.effects))])
    priors = [intercept_prior(model)] * arms + shared_priors(model)
    mean, sd = np.array([(prior.mean, prior.spread) for prior in priors]).T

    def log_posterior(z):
        theta = mean + sd * z
        linear = theta[..., : design.shape[1]] @ design.T
        if model.kind == "weibull":
            linear = linear + np.exp(theta[..., -1:]) * np.log(patients.time)
            terms = patients.event * (linear + theta[..., -1:]) - np.exp(linear)
        else:
            xi = np.exp(-np.exp(np.minimum(linear, 6)))
            died = patients.event & (patients.time <= model.window)
            terms = np.log(np.where(died, 1 - xi, xi + omega * (1 - xi)))
        return terms.sum(axis=-1) - 0.5 * (z**2).sum(axis=-1)

    fit = minimize(lambda z: -log_posterior(z), np.zeros(len(mean)))
    standard = norm.ppf(qmc.Sobol(len(mean), rng=0).random(draws) + 2.0**-32)
    z = fit.x + 1.25 * standard @ np.linalg.cholesky(fit.hess_inv).T
    log_weights = np.concatenate([log_posterior(part) for part in np.split(z, 64)])
    log_weights += 0.5 * (standard**2).sum(axis=1)
    weights = np.exp(log_weights - log_weights.max())
    return np.bincount(z[:, :arms].argmin(axis=1), weights, arms) / weights.sum()
