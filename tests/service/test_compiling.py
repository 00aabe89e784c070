import gc

import numba
import psutil

from crossfix_service.worker.compiling import compiling_on_two_cores


def helpers():
    children = psutil.Process().children()
    return [
        each for each in children if each.status() != "zombie" and "compiling" in " ".join(each.cmdline())
    ]


def test_a_helper_runs_only_from_the_first_compilation_to_the_end():
    told = []
    with compiling_on_two_cores(told.append):
        assert (told, helpers()) == ([], [])
        assert numba.njit(lambda value: 2 * value)(21) == 42
        assert len(helpers()) == 1
    assert "only once" in told[0]
    assert helpers() == []
    assert gc.isenabled()
