"""The command line's options for clusters, weights and competing risks."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields
from typing import Any

from klr.data.designs import COMPETING, WEIGHT_TYPES, DesignRequest


def add_design_options(command: ArgumentParser) -> None:
    design = command.add_argument_group("clusters, weights and competing risks")
    design.add_argument("--cluster", metavar="NAME", help="the same as cluster(NAME) in the formula")
    design.add_argument("--weights", metavar="NAME", help='a column, or an expression such as "1 / probability"')
    design.add_argument("--weight-type", choices=WEIGHT_TYPES, help="needed with --weights; propensities are sampling")
    design.add_argument("--cause", action="append", metavar="VALUE", help="the status of the event to test; repeatable")
    design.add_argument("--censored", action="append", metavar="VALUE", help="the status of censoring; repeatable")
    design.add_argument(
        "--competing", choices=COMPETING, default="hazard", help="test the cause's hazard, or its cumulative incidence"
    )


def design_options(arguments: Namespace) -> dict[str, Any]:
    return {
        field.name: getattr(arguments, field.name)
        for field in fields(DesignRequest)
        if getattr(arguments, field.name) != field.default
    }
