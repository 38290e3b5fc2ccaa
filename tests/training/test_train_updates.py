"""What PPO learns from, and the weights that it ends with."""

from contextlib import closing

import pytest
import torch
from torch.nn.utils import parameters_to_vector

from pamscod_env import load_scenario
from training.learning.algorithms import new_model
from training.learning.averaging import Averaging
from training.learning.config import TrainingConfig
from training.learning.envs import SignalVecEnv
from training.learning.networks import evening_weights
from training.learning.tasks import HINTS, MEAN_DELAY

ROLLOUT = 200


@pytest.fixture
def model():
    config = TrainingConfig(engine="fast", random_corridors=0, envs=1, rollout_steps=ROLLOUT).settled(2)
    with closing(SignalVecEnv(load_scenario("tiny"), config)) as env:
        yield new_model(config, env, 3 * ROLLOUT)


def test_a_jammed_signal_weighs_less_and_values_and_returns_are_weighted_alike(model):
    model.train = lambda: None
    buffer = model.learn(ROLLOUT).rollout_buffer
    batch = next(buffer.get())
    weights, delay = evening_weights(batch.observations), batch.observations[:, MEAN_DELAY - HINTS]
    assert weights[delay.argmax()] < 0.8 * weights[delay.argmin()]
    assert torch.isclose((batch.advantages / weights)[:, None], torch.tensor(buffer.advantages.ravel())).any(1).all()
    values = model.policy.evaluate_actions(batch.observations, batch.actions.long())[0].flatten()
    assert torch.allclose(batch.returns - values, batch.advantages, atol=1e-4)


def test_averaging_leaves_the_mean_of_the_first_weights_and_of_each_update(model):
    def weights():
        return parameters_to_vector(model.policy.parameters()).detach()

    def recorded(train=model.train):
        train()
        seen.append(weights())

    seen, model.train = [weights()], recorded
    model.learn(3 * ROLLOUT, Averaging())
    assert len(seen) == 4
    assert torch.allclose(weights(), torch.stack(seen).mean(dim=0), atol=1e-6)
    assert not torch.allclose(weights(), seen[-1], atol=1e-4)
