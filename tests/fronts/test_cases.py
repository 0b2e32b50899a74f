import numpy as np
import pytest

from pysurrogate.casestudies import CASES, truss, watershed
from tests.helpers import solve

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("material", "modulus", "price"), [("steel", 200, 12), ("carbon fibre", 290, 45)]
)
def test_the_truss_spends_all_on_its_stiffest_design(material, modulus, price):
    m = CASES["truss-front"].create_model()
    m.material.fix(material)
    row = solve(m, max_evals=14).run.front.iloc[-1]
    assert row["volume"] / 1000 == pytest.approx(2400 / price, rel=0.01)
    bottom, top, web = (row[f"section[{group}]"] for group in ("bottom", "top", "web"))
    sections = [*[web, bottom, web, top] * 2, web, bottom, web]
    in_steel = np.abs(truss.displacements("plane", sections, [row["height"]] * 3)).max()
    assert row["displacement"] == pytest.approx(in_steel * 200 / modulus)
    assert truss.plot(m).get_title() == "Plane truss"


def test_the_watershed_runs_from_no_land_retired_to_nearly_all():
    front = solve(CASES["watershed-front"].create_model(), max_evals=30).run.front
    ends = front[["cost", "pollution"]].iloc[[0, -1]].to_numpy()
    assert ends[0] == pytest.approx([0, 68753])
    assert 68753 - ends[1, 1] > 0.8 * (68753 - watershed.load([1] * 20))
