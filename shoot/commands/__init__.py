"""The command line: a module for each subcommand, and what the three commands share."""

from .options import (
    add_output_options,
    add_problem_options,
    add_run_options,
    ask_prefix,
    output_prefix,
    problem_of,
)
from .outputs import print_json, solve_and_report
from .plot import add_plot_command
from .program import Program

ON_DEMAND = ("main",)
