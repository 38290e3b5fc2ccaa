"""How a policy names the class of its parameters."""

import pickle
from abc import ABC
from typing import Any, Generic, TypeVar

import cloudpickle
import pytest

from policies import Parameters, Policy, parameter

T = TypeVar("T")


class Reach(Parameters):
    reach_m: float = parameter(100.0, "How far it looks", unit="m")


class Further(Reach):
    reach_m: float = parameter(200.0, "How far it looks", unit="m")


def test_the_class_in_brackets_is_that_of_the_parameters():
    class Mine(Policy[Reach]): ...

    class Heir(Mine): ...

    class Assigned(Policy[Reach]):
        Params = Further

    assert [kind().params.reach_m for kind in (Mine, Heir, Assigned)] == [100, 100, 200]
    assert pickle.loads(cloudpickle.dumps(Mine))().params.reach_m == 100
    assert Policy.Params is Parameters


@pytest.mark.parametrize(
    "bases", [(Policy,), (Policy, ABC), (Generic[T], Policy), (Policy, Generic[T]), (Policy[Any],)]
)
def test_a_subclass_may_have_other_bases_and_assign_its_parameters(bases):
    class Plain(*bases): ...

    class Assigned(*bases):
        Params = Reach

    assert (Plain().params, Assigned().params) == (Parameters(), Reach())


def test_a_users_own_type_argument_is_not_taken_for_parameters():
    class Keeps(Policy, Generic[T]):
        Params = Reach

    class KeepsNumbers(Keeps[int]): ...

    assert KeepsNumbers.Params is Reach
