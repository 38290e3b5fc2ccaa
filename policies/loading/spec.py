"""A policy with its parameters resolved: what an episode is run with, and known by."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Self

from pydantic import BaseModel

from pamscod_env import InputError, Site
from pamscod_env.sensors import check_sensors
from pamscod_env.yaml_input import suggest
from policies.base import Parameters
from policies.loading.origins import Model, Origin
from policies.registry import check_parameters


@lru_cache(maxsize=64)
def class_of(origin: Origin) -> Any:
    """The class, loaded once, to look at. Episodes load their own."""
    kind = origin.load()
    for method, argument in (("reset", "site"), ("act", "observation")):
        if not callable(getattr(kind, method, None)):
            raise InputError(f"{kind.__name__} is not a policy: it needs a method {method}({argument})")
    model = getattr(kind, "Params", Parameters)
    if not (isinstance(model, type) and issubclass(model, BaseModel)):
        raise InputError(f"{kind.__name__}.Params should be a subclass of policies.Parameters")
    return kind


@dataclass(frozen=True)
class PolicySpec:
    label: str
    """Its name in results."""
    source: str
    """What ``--policy`` takes to find it again, with any path absolute."""
    origin: Origin
    params: dict[str, Any] = field(default_factory=dict)
    """Every parameter, defaults too, as JSON holds it."""

    @property
    def model(self) -> type[Parameters]:
        return getattr(class_of(self.origin), "Params", Parameters)

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps([self.origin.digest, self.params], sort_keys=True).encode()).hexdigest()

    def with_params(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some parameters changed, or an ``InputError`` that names the bad one."""
        for key in changes:
            if key not in self.model.model_fields:
                raise InputError(f"{self.label}: unknown parameter '{key}'; {suggest(key, self.model.model_fields)}")
        params = check_parameters(self.model, self.label, self.params | dict(changes))
        return replace(self, params=params.model_dump(mode="json"))

    def build(self) -> Any:
        """A new policy, ready for ``reset``."""
        return self._construct(self.origin.load())

    def check(self, site: Site) -> None:
        """Raise ``InputError`` if the policy cannot run there."""
        kind = class_of(self.origin)
        try:
            if isinstance(sensors := getattr(kind, "sensors", None), set | frozenset | list | tuple | str):
                check_sensors(sensors)
            if hasattr(kind, "check"):
                self._construct(kind).check(site)
            elif isinstance(self.origin, Model):
                self._construct(kind)  # A damaged file is the user's to fix, and no failed episode.
        except InputError as error:
            raise InputError(f"{self.label}: {str(error).removeprefix(f'{self.label}: ')}") from None
        except Exception as error:
            raise InputError(f"{self.label}: checking it raised {type(error).__name__}: {error}") from error

    def _construct(self, kind: Any) -> Any:
        model = getattr(kind, "Params", Parameters)
        return self.origin.construct(kind, None if model is Parameters else model(**self.params))
