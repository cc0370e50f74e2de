"""The command line's options for subjects, clusters, weights and competing risks."""

import re
from argparse import ArgumentParser, Namespace
from dataclasses import fields
from typing import Any

from klr.data.design_columns import COMPETING, WEIGHT_TYPES, DesignRequest

_NAMES = "|".join([*(field.name for field in fields(DesignRequest)), "imputation"])
_MENTION = re.compile(rf"""`({_NAMES})=?`|\b({_NAMES})=(?:"(\w+)"|(?=[0']))|(?<= )({_NAMES})=(?=[\s,.])""")


def add_design_options(command: ArgumentParser) -> None:
    design = command.add_argument_group("subjects, clusters, weights and competing risks")
    design.add_argument("--id", metavar="NAME", help="whose rows are whose; unlike --cluster, it keeps the null")
    design.add_argument("--cluster", metavar="NAME", help="the same as cluster(NAME) in the formula")
    design.add_argument("--weights", metavar="NAME", help='a column, or an expression such as "1 / probability"')
    design.add_argument("--weight-type", choices=WEIGHT_TYPES, help="needed with --weights; propensities are sampling")
    design.add_argument("--cause", action="append", metavar="VALUE", help="the status of the event to test; repeatable")
    design.add_argument("--censored", action="append", metavar="VALUE", help="the status of censoring; repeatable")
    design.add_argument(
        "--competing", choices=COMPETING, default="hazard", help="test the cause's hazard, or its cumulative incidence"
    )


def with_flags(message: str) -> str:
    """The library's messages name its arguments."""

    def flag(found: re.Match[str]) -> str:
        return "--" + (found[1] or found[4] or f"{found[2]} ").replace("_", "-") + (found[3] or "")

    return _MENTION.sub(flag, message)


def design_options(arguments: Namespace) -> dict[str, Any]:
    return {field.name: getattr(arguments, field.name) for field in fields(DesignRequest)}
