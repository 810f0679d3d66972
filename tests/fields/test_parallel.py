"""Written on some ranks and read on others. The checks on the ranks are in on_ranks.py."""

from pathlib import Path

import pytest
from processes import run_python
from spaces import distance, function

from fem_inpaint import InputWarning, fem


@pytest.mark.long
def test_any_ranks_read_what_others_wrote_even_if_they_were_killed(tmp_path):
    script = Path(__file__).with_name("on_ranks.py")
    done = run_python("-m", "mpi4py", script, tmp_path, ranks=3, check=False)
    assert (tmp_path / "killed.fpi").exists(), done.stdout + done.stderr
    with pytest.warns(InputWarning, match="not closed"):
        reader = fem.SeriesReader(tmp_path / "killed.fpi")
    assert [t for t, u in reader if distance(u, function(reader.V)) <= 1e-4] == [0, 1]


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.long)])
def test_checkpoints_of_any_element_restart_on_other_ranks(tmp_path, ranks):
    script = Path(__file__).with_name("checkpoints_on_ranks.py")
    run_python("-m", "mpi4py", script, tmp_path, ranks=ranks)
