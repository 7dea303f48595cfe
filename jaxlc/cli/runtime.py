"""To be removed with its last caller: the library itself now keeps compiled programs."""


def use_compile_cache() -> None:
    """Nothing is left to set up; see `jaxlc.mcmc.driver.program_cache`."""
