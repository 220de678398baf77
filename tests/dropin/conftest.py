import pytest

from dropin_rig import Study
from gridbid.cosim.ports import reserved_ports


@pytest.fixture
def study(tmp_path):
    with reserved_ports(3) as port:
        study = Study(tmp_path, port)
        yield study
        study.close()
