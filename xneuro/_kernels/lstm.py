"""An LSTM that labels the last step of short sequences. Needs the extra `lstm`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax

# Every array that reaches the compiler has a fixed shape, so that all folds share one compilation.
_BATCH = 64
_STEPS_A_ROUND = 25
_AT_ONCE = 1024
_PATIENCE = 6
_OPTIMISER = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam())


class Sequences(NamedTuple):
    """Windows of `length` rows of `values` (row, feature). Each ends on a row of `ends`, and has a label."""

    values: np.ndarray
    ends: np.ndarray
    labels: np.ndarray
    length: int

    def windows(self, which: np.ndarray) -> np.ndarray:
        """(*which.shape, step, feature)."""
        return self.values[self.ends[which][..., None] + np.arange(1 - self.length, 1)]

    def weights(self) -> np.ndarray:
        """A weight for each window, inverse to the size of its class, with a mean of 1."""
        inverse = 1 / np.bincount(self.labels)[self.labels]
        return (inverse / inverse.mean()).astype(np.float32)


class Network(eqx.Module):
    """One LSTM layer, and a linear read-out of its last state."""

    cell: eqx.nn.LSTMCell
    readout: eqx.nn.Linear

    def __call__(self, window: jax.Array) -> jax.Array:
        rest = jnp.zeros(self.cell.hidden_size, jnp.float32)
        (hidden, _), _ = jax.lax.scan(lambda state, x: (self.cell(x, state), None), (rest, rest), window)
        return self.readout(hidden)


def _network(features: int, hidden: int, classes: int, rng: np.random.Generator) -> Network:
    def build() -> Network:
        key = jax.random.key(0)
        return Network(eqx.nn.LSTMCell(features, hidden, key=key), eqx.nn.Linear(hidden, classes, key=key))

    # NumPy draws the weights: JAX would compile a generator for each shape.
    def draw(leaf: Any) -> np.ndarray:
        return rng.uniform(-1, 1, leaf.shape).astype(np.float32) / np.float32(np.sqrt(hidden))

    return jax.tree.map(draw, eqx.filter_eval_shape(build))


@jax.jit
def _logits(network: Network, windows: jax.Array) -> jax.Array:
    return jax.vmap(network)(windows)


@jax.jit
def _round(
    network: Network, state: Any, batches: tuple[jax.Array, jax.Array, jax.Array], learning_rate: float
) -> Any:
    def loss(network: Network, windows: jax.Array, labels: jax.Array, weights: jax.Array) -> jax.Array:
        logits = jax.vmap(network)(windows)
        return (weights * optax.softmax_cross_entropy_with_integer_labels(logits, labels)).mean()

    def step(carry: Any, batch: Any) -> Any:
        network, state = carry
        updates, state = _OPTIMISER.update(jax.grad(loss)(network, *batch), state)
        updates = jax.tree.map(lambda update: -learning_rate * update, updates)
        return (optax.apply_updates(network, updates), state), None

    return jax.lax.scan(step, (network, state), batches)[0]


def logits(network: Callable, sequences: Sequences) -> np.ndarray:
    """(window, class): the network's score of each class."""
    n = len(sequences.ends)
    batches = np.resize(np.arange(n), (-(-n // _AT_ONCE), _AT_ONCE))
    return np.concatenate([_logits(network, sequences.windows(which)) for which in batches])[:n]


def train(
    training: Sequences,
    validation: Sequences,
    classes: int,
    hidden: int,
    steps: int,
    rng: np.random.Generator,
    learning_rate: float = 0.01,
) -> tuple[Network, float]:
    """The network with the least class-weighted cross-entropy on `validation` in `steps` of Adam, and that loss."""
    network = _network(training.values.shape[1], hidden, classes, rng)
    state = jax.tree.map(
        lambda leaf: np.zeros(leaf.shape, leaf.dtype), jax.eval_shape(_OPTIMISER.init, network)
    )
    weights, labels = training.weights(), training.labels.astype(np.int32)
    best, least, waited = network, np.inf, 0
    for _ in range(-(-steps // _STEPS_A_ROUND)):
        which = rng.integers(len(labels), size=(_STEPS_A_ROUND, _BATCH))
        batches = (training.windows(which), labels[which], weights[which])
        network, state = _round(network, state, batches, learning_rate)
        scores = logits(network, validation).astype(float)
        errors = np.logaddexp.reduce(scores, axis=1) - scores[np.arange(len(scores)), validation.labels]
        loss = float(np.mean(validation.weights() * errors))
        best, least, waited = (network, loss, 0) if loss < least else (best, least, waited + 1)
        if waited == _PATIENCE:
            break
    return best, least
