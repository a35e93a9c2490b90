"""How a fit ended."""

from enum import IntEnum


class Status(IntEnum):
    """The outcome of one fit, as held in the `status` variable. The numbers never change.

    Attributes:
        OK: The fit is as the method describes it.
        UNTRAINED: There was too little to train on. The result is NaN.
        SHORT_WINDOW: There were too few cases for the full model, so a simpler one was fitted.
        NO_SPREAD: The members never differed in training, so the spread is a constant.
        NOT_CONVERGED: The optimiser stopped early. The best coefficients found are used.

    Example:
        >>> gp.Status(1).name
        'UNTRAINED'
    """

    OK = 0
    UNTRAINED = 1
    SHORT_WINDOW = 2
    NO_SPREAD = 3
    NOT_CONVERGED = 4
