import gc

import numba

from labtm.compiling import jit


def test_compiling_is_noticed_and_leaves_garbage_collection_as_it_was():
    before, seen = gc.get_threshold(), []

    def watched(x):
        raise NotImplementedError

    @numba.extending.overload(watched)
    def compile_watched(x):
        seen.append((jit.is_compiling(), gc.get_threshold() == before))
        return lambda x: x + 1

    assert numba.njit(lambda x: watched(x))(1) == 2
    assert set(seen) == {(True, False)}
    assert not jit.is_compiling()
    assert gc.get_threshold() == before
