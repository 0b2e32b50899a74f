import numpy as np
import pytest

from pysurrogate.models import RBF, Kriging, Mixture, Polynomial
from pysurrogate.solvers._papers.surfaces import Refits, fitted

POINTS = np.random.default_rng(0).random((140, 3))
VALUES = np.sin(7 * POINTS[:, 0]) * np.abs(POINTS[:, 1] - 0.4) + POINTS[:, 2]


def test_a_refit_keeps_its_tuning_for_a_while_but_passes_through_every_point():
    refits = Refits(Mixture([RBF(), Kriging("matern32")]))
    fits = {n: refits.fit(POINTS[:n], VALUES[:n]) for n in (120, 130, 140)}
    tunings = {n: [*fit.weights_, *fit.models_[1].length_scale_] for n, fit in fits.items()}
    assert tunings[130] == pytest.approx(tunings[120]) != tunings[140]
    assert fits[130].predict(POINTS[:130]) == pytest.approx(VALUES[:130], abs=1e-5)
    assert fits[120].predict(POINTS[:130]) != pytest.approx(VALUES[:130], abs=1e-3)


@pytest.mark.parametrize(("count", "terms"), [(20, 10), (21, 20)])
def test_a_cubic_gets_its_cross_terms_once_the_points_outnumber_its_terms(count, terms):
    mixture = fitted(Mixture([RBF(), Polynomial(3)]), POINTS[:count], VALUES[:count])
    assert len(mixture.models_[1].coefficients_) == terms
