from dataclasses import replace

import numpy as np

from artrial.data.register import Register
from artrial.posterior.draws import DrawnPosterior
from tests.posterior.brute_force import aml_snapshot


def gamma(patients):
    posterior = DrawnPosterior(lambda patients, random: random.normal(size=(500, 3)))
    return posterior.prob_best(*Register.of(patients), 0b111)


def test_a_users_model_gets_the_same_draws_whatever_the_last_bits_of_the_data():
    patients = aml_snapshot(0, 30)
    elsewhere = replace(
        patients,
        time=np.nextafter(patients.time, 0),
        entry=np.nextafter(patients.entry, 0),
        covariates={name: np.nextafter(each, 0) for name, each in patients.covariates.items()},
        as_of=np.nextafter(patients.as_of, 0),
    )
    assert gamma(elsewhere) == gamma(patients)
    assert gamma(replace(patients, event=~patients.event)) != gamma(patients)
    assert gamma(patients.take(np.arange(29))) != gamma(patients)
