"""From what a user types after ``--policy`` to something that any machine can build."""

from policies.loading.resolve import resolve_policy
from policies.loading.spec import PolicySpec
from policies.loading.tuned import write_tuned

__all__ = ["PolicySpec", "resolve_policy", "write_tuned"]
