"""The command line's arguments. Each is named as in the library."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from klr._version import __version__
from klr.cli import commands
from klr.cli.designs import add_design_options
from klr.cli.reading import FILE_HELP, add_joining_options, add_reading_options
from klr.cli.showing import add_showing
from klr.data.frame import ADJUST_MODELS
from klr.inference.multiplicity import CORRECTIONS
from klr.inference.nulls import NULL_CHOICES
from klr.inference.options import SOLVERS
from klr.kernels.specs import NAMED_KERNELS, NAMED_TIME_KERNELS

STUDIES = ("table1", "level", "power", "deviations", "fisher", "censoring-level", "censoring-power", "bandwidth")
_EXAMPLES = {
    "test": [
        'klr test trial.csv "Surv(time, status) ~ age + perfor" --seed 1',
        'klr test trial.xlsx "Surv(time, status) ~ marker" --adjust "age + stage" --summary --plot-effect effect.png',
        'cat trial.csv | klr test - "Surv(time, status) ~ arm" --subset "age >= 65" --json',
    ],
    "interaction": ['klr interaction trial.csv "Surv(time, status) ~ age" --by arm --omnibus --plot-effect effect.png'],
    "check-cox": ['klr check-cox trial.csv "Surv(time, status) ~ age + nodes" --by-term'],
    "pairwise": ['klr pairwise trial.csv "Surv(time, status) ~ arm" --control placebo --omnibus'],
    "cox": ['klr cox trial.csv "Surv(time, status) ~ marker" --adjust "age + stage"'],
    "screen": [
        'klr screen expression.csv "Surv(time, status)" --adjust age --out hits.csv',
        'klr screen clinical.txt "Surv(time, status)" --features-file genes.txt --id PATIENT_ID --out hits.xlsx',
        'klr screen expression.parquet "Surv(time, status)" --sets pathways.gmt',
    ],
    "reproduce": ["klr reproduce table1", "klr reproduce censoring-power --quick"],
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"klr: error: {message} (see {self.prog} --help)\n")


def _style(*examples: str) -> dict[str, Any]:
    epilog = "\n  ".join(["examples:", *examples])
    return {"epilog": epilog, "formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        "klr",
        description="The kernel log-rank test: do survival times depend on covariates in any way?",
        **_style(*(examples[0] for examples in _EXAMPLES.values())),
    )
    parser.add_argument("--version", action="version", version=f"klr {__version__}")
    subcommands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add_command(name: str, summary: str) -> argparse.ArgumentParser:
        command = subcommands.add_parser(name, help=summary, description=summary, **_style(*_EXAMPLES[name]))
        command.set_defaults(run=getattr(commands, name.replace("-", "_")))
        return command

    test = add_command("test", "test a formula on a file")
    _add_analysis(test, "formula", 'as in R: "Surv(time, status) ~ age + sex"')
    add_showing(test)

    interaction = add_command("interaction", "test whether a treatment's hazard ratio varies with a marker")
    _add_analysis(interaction, "formula", 'the marker, as in "Surv(time, status) ~ age"', without=["--adjust-model"])
    interaction.add_argument("--by", required=True, metavar="NAME", help="the treatment")
    add_showing(interaction)

    check = add_command("check-cox", "test whether a Cox model misses a non-linear or time-varying effect")
    _add_analysis(check, "formula", "the Cox model", without=["--adjust", "--adjust-model"])
    add_showing(check)

    pairwise = add_command("pairwise", "compare pairs of groups")
    _add_analysis(pairwise, "formula", 'the groups, as in "Surv(time, status) ~ arm"')
    pairwise.add_argument("--control", metavar="GROUP", help="compare each group with this one (default: all pairs)")
    pairwise.add_argument("--correction", choices=list(CORRECTIONS), default="holm")
    pairwise.add_argument("--out", metavar="FILE", help="write the table here: CSV, .tsv or .xlsx")

    cox = add_command("cox", "Cox's likelihood-ratio test, for comparison")
    _add_analysis(cox, "formula", 'as in R: "Surv(time, status) ~ age + sex"', without=["--adjust-model", "kernels"])

    screen = add_command("screen", "test each of many columns, with q-values")
    _add_analysis(
        screen, "outcome", '"Surv(time, status)", or "Surv(time, status) ~ strata(centre)"', without=["--imputation"]
    )
    screen.add_argument("--features", nargs="+", metavar="NAME", help="default: every other column")
    screen.add_argument("--sets", metavar="FILE", help="test sets jointly: a .gmt file, or a table of set and feature")
    screen.add_argument("--out", metavar="FILE", help="write the table here: CSV, .tsv or .xlsx")
    add_joining_options(screen)

    reproduce = add_command("reproduce", "rerun a study of the paper, beside the published figures")
    reproduce.add_argument("study", choices=STUDIES)
    reproduce.add_argument("--quick", action="store_true", help="fewer settings and data sets, and no optHSIC")
    reproduce.add_argument("--n-datasets", type=int, metavar="N", help="data sets a cell (default: the paper's)")
    reproduce.add_argument("--no-opthsic", action="store_true", help="leave out optHSIC, which takes most of the time")
    reproduce.add_argument("--out", metavar="FILE", help="also write the table: CSV, .tsv or .xlsx")
    _add_running(reproduce, default_seed=1)
    return parser


def _add_running(command: Any, default_seed: int | None = None) -> None:
    command.add_argument("--seed", "--rng", dest="rng", type=int, default=default_seed, help="makes the run repeatable")
    command.add_argument("--n-jobs", type=int, metavar="N", help="the most cores to use (default: all)")


def _add_analysis(
    command: argparse.ArgumentParser, formula: str, formula_help: str, without: Sequence[str] = ()
) -> None:
    command.add_argument("file", help=FILE_HELP)
    command.add_argument(formula, help=formula_help)
    command.add_argument("--json", action="store_true", help="give the result as JSON")

    test = command.add_argument_group("the test")
    test.add_argument("--subset", metavar="CONDITION", help='the rows to use, as in "etype == 2"')
    if "--imputation" not in without:
        test.add_argument("--imputation", metavar="NAME", help="pool the stacked imputations that this column numbers")
    if "--adjust" not in without:
        test.add_argument("--adjust", metavar="TERMS", help='known risk factors, as in "age + stage"')
    if "--adjust-model" not in without:
        test.add_argument(
            "--adjust-model", choices=ADJUST_MODELS, default="flexible", help="cox needs a right Cox model"
        )
    if "kernels" not in without:
        _add_kernels(test)
        add_design_options(command)
    add_reading_options(command)


def _add_kernels(test: Any) -> None:
    family = test.add_mutually_exclusive_group()
    family.add_argument(
        "--omnibus",
        dest="adaptive",
        action="store_const",
        const="omnibus",
        default=False,
        help="the test for an effect of unknown shape",
    )
    family.add_argument("--adaptive", action="store_true", help="one p-value over a family of the paper's kernels")
    test.add_argument("--kernel", choices=list(NAMED_KERNELS), default="gaussian")
    test.add_argument("--time-kernel", choices=list(NAMED_TIME_KERNELS), default="gaussian")
    test.add_argument("--bandwidth", type=float, metavar="SD", help="of the Gaussian kernel, in standard deviations")
    test.add_argument("--time-bandwidth", type=float, metavar="TIME", help="of the Gaussian time kernel")
    test.add_argument("--null", choices=NULL_CHOICES, default="auto")
    test.add_argument("--n-resamples", type=int, default=9999, metavar="N", help="default: 9999")
    test.add_argument("--solver", choices=SOLVERS, default="auto")
    _add_running(test)
