import pytest

import pypsa_tcl as tcl


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "end"), [("2025-02-14", "2025-02-17"), ("2025-05-13", "2025-05-16")]
)
def test_calibrated_houses_follow_a_schedule_that_swings_their_store(shared, start, end):
    """A whole area sells little reserve. No constant was chosen on this season."""
    data = shared / "data"
    study = tcl.Study(data=data / "2024-25", preset="today", areas="SE3", start=start, end=end)
    found = tcl.verify(
        study.run(workers=1), frequency=data / "frequency-3min-2021-01.csv", houses=2500
    )
    assert found.summary["passed"], found
