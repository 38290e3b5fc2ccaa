"""The deciders: observation in, action out. Nothing here touches SUMO."""

from policies.base import Parameters, PlanRecord, Policy, parameter
from policies.registry import make_policy

__all__ = ["Parameters", "PlanRecord", "Policy", "make_policy", "parameter"]
