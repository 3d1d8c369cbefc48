import numba

from labtm.compiling import jit


def test_compiling_is_noticed():
    seen = []

    def watched(x):
        raise NotImplementedError

    @numba.extending.overload(watched)
    def compile_watched(x):
        seen.append(jit.is_compiling())
        return lambda x: x + 1

    assert numba.njit(lambda x: watched(x))(1) == 2
    assert set(seen) == {True}
    assert not jit.is_compiling()
