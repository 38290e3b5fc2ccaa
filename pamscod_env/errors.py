"""The two ways in which the package fails on purpose."""


class InputError(ValueError):
    """A mistake in a user's file or argument. The message names the place, the cause and the fix."""


class SimulationError(RuntimeError):
    """SUMO could not start, or stopped in the middle of an episode."""
