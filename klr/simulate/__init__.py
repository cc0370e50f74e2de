"""Simulation: the paper's scenarios, harder ones from clinical practice, and level and power studies."""

from klr.simulate.catalogue import scenario, scenarios
from klr.simulate.generators import Scenario
from klr.simulate.opthsic import opthsic
from klr.simulate.runner import rejection_rate

__all__ = ["Scenario", "opthsic", "rejection_rate", "scenario", "scenarios"]
