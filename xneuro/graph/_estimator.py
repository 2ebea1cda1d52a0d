"""Directed information in one window, between blocks of channels. Samples are (channel, step, trial)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from xneuro._analysis.options import check_between, check_count
from xneuro._analysis.screening import is_flat_across_trials
from xneuro._kernels.ksg import information
from xneuro._kernels.stretches import alike_rows
from xneuro._model.errors import InputError
from xneuro._stats.streams import stream

# Noise that breaks ties, as a fraction of a variable's typical spread: far above float32 rounding.
_JITTER = 3e-4

# Versions of one source: from its standardised (step, trial), its name, and which trials those are.
Versions = Callable[[np.ndarray, str, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Estimator:
    """The settings of the KSG estimate of directed information."""

    memory: int
    delay: float
    k: int
    instantaneous: bool
    seed: int

    def __post_init__(self) -> None:
        check_count("memory", self.memory)
        check_between("delay", self.delay)
        check_count("k", self.k)
        if not isinstance(self.instantaneous, bool | np.bool_):
            raise InputError(f"instantaneous={self.instantaneous!r} cannot be used. Give True or False.")

    def shuffle_corrected(
        self, samples: np.ndarray, names: Sequence[str], window: str, pairs: Sequence[np.ndarray], draws: int
    ) -> np.ndarray:
        """(source, target, 1): DI less its mean over `draws` shuffles of the source's steps in each trial."""

        def versions(own: np.ndarray, name: str, _: np.ndarray) -> np.ndarray:
            rng = stream(self.seed, "time shuffles", name, window)
            return np.concatenate(
                [own[None], rng.permuted(np.broadcast_to(own, (draws, *own.shape)), axis=1)]
            )

        values = self._between(samples, names, window, pairs, versions, 1 + draws)[0]
        return values[..., :1] - values[..., 1:].mean(axis=-1, keepdims=True) if draws else values

    def with_permutations(
        self, samples: np.ndarray, names: Sequence[str], window: str, pairs: Sequence[np.ndarray], draws: int
    ) -> np.ndarray:
        """(source, target, 2 + 2 draws): uncorrected DI, as observed and with the source's trials permuted.

        The second half holds each estimate's squared standard error. A draw is the same for every source
        and window, so that it keeps the dependence between them.
        """
        keys = stream(self.seed, "trial permutations").random((draws, samples.shape[-1]))

        def versions(own: np.ndarray, _: str, used: np.ndarray) -> np.ndarray:
            return np.concatenate([own[None], own[:, np.argsort(keys[:, used])].swapaxes(0, 1)])

        return np.concatenate(self._between(samples, names, window, pairs, versions, 1 + draws), axis=-1)

    def _between(
        self,
        samples: np.ndarray,
        names: Sequence[str],
        window: str,
        pairs: Sequence[np.ndarray],
        versions: Versions,
        count: int,
    ) -> np.ndarray:
        """(2, source, target, version): DI and its squared standard error, on the trials that both have."""
        sources, targets = pairs
        out = np.full((2, len(sources), len(targets), count), np.nan)
        present = np.isfinite(samples).all(axis=1)

        def prepared(channels: np.ndarray, used: np.ndarray) -> dict[int, np.ndarray]:
            own = {c: samples[c][:, used] for c in channels}
            return {
                c: self._standardised(v, names[c], window)
                for c, v in own.items()
                if not is_flat_across_trials(v)
            }

        for source_group in _alike(present, sources):
            for target_group in _alike(present, targets):
                used = present[source_group[0]] & present[target_group[0]]
                if used.sum() <= self.k:
                    continue
                x, y = prepared(source_group, used), prepared(target_group, used)
                if x and y:
                    every = np.concatenate([versions(own, names[c], used) for c, own in x.items()])
                    values = self._mean_of_terms(every, np.stack(list(y.values())))
                    rows, columns = np.searchsorted(sources, list(x)), np.searchsorted(targets, list(y))
                    out[:, rows[:, None], columns] = values.reshape(2, len(x), count, len(y)).swapaxes(2, 3)
        out[:, sources[:, None] == targets] = np.nan
        return out

    def _mean_of_terms(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        m, shift = self.memory, int(self.instantaneous)
        terms = [
            information(x[:, j - m + shift : j + shift], y[:, j], y[:, j - m : j], self.k)
            for j in range(m, x.shape[1])
        ]
        values, variance = np.mean(terms, axis=0)
        return np.stack([values, variance / (len(terms) * x.shape[-1])])

    def _standardised(self, values: np.ndarray, name: str, window: str) -> np.ndarray:
        """Each step with unit variance across trials, and with tiny noise if it holds a value twice."""
        values = values.astype(np.float64)
        ordered = np.sort(values, axis=1)
        # Centred on the median, the bulk keeps its precision in float32 whatever the outliers.
        values = (values - ordered[:, ordered.shape[1] // 2, None]) / values.std(axis=1, keepdims=True)
        tied = np.flatnonzero((np.diff(ordered) == 0).any(axis=1))
        if tied.size:
            noise = stream(self.seed, "ties", name, window).standard_normal(values.shape)
            for step in tied:
                values[step] += _JITTER * np.median(np.abs(values[step][values[step] != 0])) * noise[step]
        return values.astype(np.float32)


def _alike(present: np.ndarray, channels: np.ndarray) -> list[np.ndarray]:
    """`channels` in groups that have the same trials."""
    return [channels[rows] for _, rows in alike_rows(present[channels])]
