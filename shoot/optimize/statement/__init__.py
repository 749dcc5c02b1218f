"""A stated problem as the user gave it: its functions and its entries, checked."""

from .entries import is_number, is_sequence
from .mistakes import unknown_name
from .reading import read, with_entries
from .records import AT_ENDS, AT_MOST_ZERO, MODEL_COST, MODEL_ENDS, SIGNATURES, Phase, Statement
