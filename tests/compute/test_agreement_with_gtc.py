"""En of two simulated results, against the same model written in GTC."""

import pytest
from GTC import dof, get_covariance, reporting, uncertainty, ureal, value

from calibration_builders import RTPW_OHM, Job, cell, certified, good_ohm
from calrec.compute import agreement
from calrec.compute.fitting import fitting
from calrec.compute.run_results import Term
from calrec.domain.method import Method

ZINC_OHM = good_ohm(419.527)
OHM_PER_MK = {
    "Zn": good_ohm(419.5275) - good_ohm(419.5265),
    "H2O": good_ohm(0.011) - good_ohm(0.01),
}


def measured(side, zinc_cell, zinc_mk, water_certificate="C1"):
    job = Job()
    for where, ohm, certificate in (
        (cell("Zn", id=zinc_cell), ZINC_OHM + zinc_mk * OHM_PER_MK["Zn"], certified(u_mk=0.4)),
        (cell("H2O"), RTPW_OHM, certified(u_mk=0.1, number=water_certificate)),
    ):
        terms = (
            Term(source="repeatability", u_ohm=1e-5, dof=5),
            Term(source="resistor_certificate", u_ohm=1e-6 * ohm, shared_by="resistor:RS"),
            Term(source="bridge_linearity", u_ohm=2e-5, shared_by=f"bridge:BR/cell:{where.id}"),
        )
        job.add(where, ohm, facts=certificate | {"id": side + where.point}, terms=terms)
    zero_powers = {run.id: z for run, z in zip(job.runs, job.zero_powers.values(), strict=True)}
    return fitting(job.facts(), zero_powers, Method())


@pytest.mark.parametrize(
    ("zinc_cell", "water_certificate"), [("A", "C1"), ("B", "C1"), ("B", "C2")]
)
def test_en_allows_for_just_what_the_two_share(zinc_cell, water_certificate):
    standards = {
        name: ureal(0, u) for name, u in {"A": 0.4, "B": 0.4, "C1": 0.1, "C2": 0.1}.items()
    }
    resistor, linearity = ureal(1, 1e-6), {"Zn": ureal(0, 2e-5), "H2O": ureal(0, 2e-5)}

    def in_mk(zinc, water, zinc_mk):
        def ohm(point, true_ohm, mk):
            noise = ureal(0, 1e-5, 5)
            return resistor * true_ohm + mk * OHM_PER_MK[point] + linearity[point] + noise

        zinc_ohm = ohm("Zn", ZINC_OHM, standards[zinc] + zinc_mk)
        water_ohm = ohm("H2O", RTPW_OHM, standards[water])
        w = zinc_ohm / water_ohm
        return {"Zn": w * RTPW_OHM / OHM_PER_MK["Zn"], "H2O": water_ohm / OHM_PER_MK["H2O"]}

    first, second = in_mk("A", "C1", 0.9), in_mk(zinc_cell, water_certificate, 0)
    found = agreement.between(
        measured("1", "A", 0.9), measured("2", zinc_cell, 0, water_certificate)
    )
    for point, ours in found.items():
        difference = first[point] - second[point]
        big_u = reporting.k_factor(dof(difference), 95.45) * uncertainty(difference)
        expected = (uncertainty(first[point]), get_covariance(first[point], second[point]), big_u)
        assert (ours.first_u_mk, ours.covariance_mk2, ours.expanded_u_mk) == pytest.approx(
            expected, rel=1e-3
        )
        assert ours.en == pytest.approx(value(difference) / big_u, rel=1e-3, abs=1e-9)
    assert list(found) == ["H2O", "Zn"]


def test_a_result_compared_with_itself_shares_everything_and_has_no_en():
    work = measured("1", "A", 0)
    for each in agreement.between(work, work).values():
        assert each.covariance_mk2 == pytest.approx(each.first_u_mk**2) and each.en is None
