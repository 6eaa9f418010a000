from mutations.faults import FAULTS
from planting import ROOT


def test_every_fault_still_fits_the_source():
    found = {
        name: (ROOT / file).read_text("utf-8").count(old) for name, (file, old, _) in FAULTS.items()
    }
    assert found == dict.fromkeys(FAULTS, 1)
