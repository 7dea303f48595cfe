"""A fit leaves the caller's BLAS as it found it."""

from threadpoolctl import threadpool_info, threadpool_limits

from jaxlc.mcmc.driver import blas


def threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_fits_that_overlap_restore_the_setting_when_the_last_ends():
    with threadpool_limits(2, "blas"):
        before = threads()
        first, second = blas.one_thread(), blas.one_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() <= {1}
        second.__exit__(None, None, None)
        assert threads() == before
