"""Directed information in one window, between blocks of channels. Samples are (channel, step, trial)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from xneuro._analysis.options import check_between, check_choice, check_count
from xneuro._analysis.screening import LOST_RANK, find_identical, is_flat_across_trials
from xneuro._kernels import copula, ksg
from xneuro._kernels.stretches import alike_rows
from xneuro._model.errors import InputError
from xneuro._stats.streams import stream

Method = Literal["ksg", "copula"]
Instantaneous = bool | Literal["auto"]

# Noise that breaks ties, as a fraction of a variable's typical spread: far above float32 rounding.
_JITTER = 3e-4

# With fewer channels a test is quick anyway. With more trials, a source's distances would fill the memory.
_FEWEST_COARSE_CHANNELS = 32
_MOST_COARSE_TRIALS = 2000

# Each channel's scaled (step, trial), by its position among all channels.
Scaled = dict[int, np.ndarray]
# (2, source, version, target), from sources, targets, the channels to condition on, and which trials those are.
EstimateGroup = Callable[[Scaled, Scaled, Scaled, np.ndarray], np.ndarray]


class Block(NamedTuple):
    """The pairs to estimate in one window. `sources` and `targets` are rising positions among all channels."""

    samples: np.ndarray
    names: Sequence[str]
    window: str
    sources: np.ndarray
    targets: np.ndarray


@dataclass(frozen=True)
class Estimator:
    """The settings of an estimate of directed information."""

    memory: int
    delay: float
    k: int
    instantaneous: Instantaneous
    seed: int
    method: Method = "ksg"
    conditional: bool = False
    prefix: str = ""
    exact: bool = True

    def __post_init__(self) -> None:
        check_count("memory", self.memory)
        check_between("delay", self.delay)
        check_count("k", self.k)
        check_choice("estimator", self.method, ["ksg", "copula"])
        check_flag("conditional", self.conditional)
        check_flag("exact", self.exact)
        if not (isinstance(self.instantaneous, str) and self.instantaneous == "auto"):
            check_flag("instantaneous", self.instantaneous)
        if self.conditional and self.method == "ksg":
            raise InputError(
                "Nearest neighbours cannot condition on other channels with any usual number of trials. "
                'Give estimator="copula" with conditional=True.'
            )

    def count_needed_trials(self, n_channels: int = 2) -> int:
        """The fewest trials that give an estimate."""
        if self.method == "ksg":
            return self.k + 1
        return self.memory * (n_channels if self.conditional else 2) + 3

    def is_coarse(self, n_channels: int, n_trials: int) -> bool:
        """Whether permutations of trials are estimated from distances of 16 bits."""
        fits = n_trials <= _MOST_COARSE_TRIALS and self.k <= ksg.LARGEST_DENSE_K
        return self.method == "ksg" and not self.exact and n_channels >= _FEWEST_COARSE_CHANNELS and fits

    def subtract_shuffles(self, block: Block, draws: int) -> np.ndarray:
        """(source, target, 1): DI less its mean over `draws` shuffles of the source's steps in each trial."""

        def shuffle_steps(source: np.ndarray, name: str) -> np.ndarray:
            rng = stream(self.seed, "time shuffles", name, block.window)
            shuffled = rng.permuted(np.broadcast_to(source, (draws, *source.shape)), axis=1)
            return np.concatenate([source[None], shuffled])

        def estimate_group(x: Scaled, y: Scaled, z: Scaled, _: np.ndarray) -> np.ndarray:
            versions = np.stack([shuffle_steps(x[source], block.names[source]) for source in x])
            return self._estimate_versions(versions, list(x), y, z)

        values, _ = self._estimate(block, estimate_group, 1 + draws)
        return values[..., :1] - values[..., 1:].mean(axis=-1, keepdims=True) if draws else values

    def permute_trials(self, block: Block, draws: int) -> np.ndarray:
        """(source, target, 2 + 2 draws): DI as observed, and with the source's trials permuted.

        The second half holds each estimate's squared standard error. A draw is the same for every source
        and window, so that it keeps the dependence between them.
        """
        n_channels, _, n_trials = block.samples.shape
        keys = stream(self.seed, "trial permutations").random((draws, n_trials))

        def estimate_group(x: Scaled, y: Scaled, z: Scaled, used: np.ndarray) -> np.ndarray:
            orders = np.vstack([np.arange(used.sum()), np.argsort(keys[:, used])])
            sources = np.stack(list(x.values()))
            if not self.is_coarse(n_channels, n_trials):
                return self._estimate_versions(sources[..., orders].swapaxes(1, 2), list(x), y, z)
            from xneuro._kernels.ksg_coarse import coarse_information

            targets = np.stack(list(y.values()))
            terms = [
                coarse_information(sources[:, recent], orders, targets[:, step], targets[:, past], self.k)
                for recent, step, past in self._list_terms(targets.shape[1])
            ]
            return _average_terms(terms, orders.shape[1])

        return np.concatenate(self._estimate(block, estimate_group, 1 + draws), axis=-1)

    def _estimate(self, block: Block, estimate_group: EstimateGroup, n_versions: int) -> np.ndarray:
        """(2, source, target, version): DI and its squared standard error, on the trials that both have."""
        estimates = np.full((2, len(block.sources), len(block.targets), n_versions), np.nan)
        for sources, targets, conditions, used in self._group_by_trials(block):
            x, y, z = (self._prepare(block, channels, used) for channels in (sources, targets, conditions))
            if not (x and y):
                continue
            if self.conditional:
                self._check_rank(block, list(z), used)
            rows = np.searchsorted(block.sources, list(x))
            columns = np.searchsorted(block.targets, list(y))
            estimates[:, rows[:, None], columns] = estimate_group(x, y, z, used).swapaxes(2, 3)
        estimates[:, block.sources[:, None] == block.targets] = np.nan
        return estimates

    def _group_by_trials(self, block: Block) -> list[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """Sources, targets and channels to condition on that can be estimated together, with their trials."""
        present = np.isfinite(block.samples).all(axis=1)
        if self.conditional:
            channels = find_well_covered(present)
            used = present[channels].all(axis=0)
            if used.sum() < self.count_needed_trials(len(channels)):
                raise InputError(
                    f"{self.prefix}In window {block.window}, {used.sum()} trials have all {len(channels)} channels, "
                    f"and conditioning needs {self.count_needed_trials(len(channels))}. Select fewer channels, or "
                    "lower the memory."
                )
            sources, targets = (np.intersect1d(ends, channels) for ends in (block.sources, block.targets))
            return [(sources, targets, channels, used)]

        groups = []
        for sources in _group_alike(present, block.sources):
            for targets in _group_alike(present, block.targets):
                used = present[sources[0]] & present[targets[0]]
                if used.sum() >= self.count_needed_trials():
                    groups.append((sources, targets, targets[:0], used))
        return groups

    def _prepare(self, block: Block, channels: np.ndarray, used: np.ndarray) -> Scaled:
        """The scaled (step, trial) of each of `channels` that is not flat."""
        prepared = {}
        for channel in channels:
            values = block.samples[channel][:, used]
            if is_flat_across_trials(values):
                continue
            if self.method == "copula":
                prepared[channel] = copula.to_normal_scores(values)
            else:
                prepared[channel] = self._standardise(values, block.names[channel], block.window)
        return prepared

    def _list_terms(self, n_steps: int) -> list[tuple[slice, int, slice]]:
        """For each term: the source's steps, the target's step, and the target's past."""
        shift = int(bool(self.instantaneous))
        return [
            (slice(step - self.memory + shift, step + shift), step, slice(step - self.memory, step))
            for step in range(self.memory, n_steps)
        ]

    def _estimate_versions(
        self, versions: np.ndarray, sources: list[int], y: Scaled, z: Scaled
    ) -> np.ndarray:
        """(2, source, version, target), from `versions` (source, version, step, trial) of the `sources`."""
        n_sources, n_versions, n_steps, n_trials = versions.shape
        targets = np.stack(list(y.values()))
        terms = []
        for recent, step, past in self._list_terms(n_steps):
            x = versions[:, :, recent]
            flat_x = x.reshape(-1, self.memory, n_trials)
            if self.conditional:
                pasts = np.stack([values[past] for values in z.values()])
                positions = np.searchsorted(list(z), sources)
                term = copula.information_given_others(x, targets[:, step], pasts, positions)
            elif self.method == "copula":
                term = copula.information(flat_x, targets[:, step], targets[:, past])
            else:
                term = ksg.information(flat_x, targets[:, step], targets[:, past], self.k)
            terms.append(term.reshape(2, n_sources, n_versions, -1))
        return _average_terms(terms, n_trials)

    def _standardise(self, values: np.ndarray, name: str, window: str) -> np.ndarray:
        """Each step with unit variance across trials, and with tiny noise if it holds a value twice."""
        values = values.astype(np.float64)
        ordered = np.sort(values, axis=1)
        # Centred on the median, the bulk keeps its precision in float32 whatever the outliers.
        medians = ordered[:, ordered.shape[1] // 2, None]
        values = (values - medians) / values.std(axis=1, keepdims=True)
        tied_steps = np.flatnonzero((np.diff(ordered) == 0).any(axis=1))
        if tied_steps.size:
            noise = stream(self.seed, "ties", name, window).standard_normal(values.shape)
            for step in tied_steps:
                spread = np.median(np.abs(values[step][values[step] != 0]))
                values[step] += _JITTER * spread * noise[step]
        return values.astype(np.float32)

    def _check_rank(self, block: Block, channels: list[int], used: np.ndarray) -> None:
        """Refuse channels of which one follows from the others: given those, it could tell nothing."""
        values = block.samples[channels][..., used].astype(float)
        centred = values - values.mean(axis=-1, keepdims=True)
        correlation = np.atleast_2d(np.corrcoef(centred.reshape(len(channels), -1)))
        for first, second in find_identical(correlation):
            raise InputError(
                f"{self.prefix}Channels {block.names[channels[first]]} and {block.names[channels[second]]} are "
                "identical, so given one, the other tells nothing. Drop one."
            )
        if np.linalg.eigvalsh(correlation)[0] < LOST_RANK:
            raise InputError(
                f"{self.prefix}One channel is a sum of the others, as after an average reference, so given "
                "those it tells nothing. Drop one channel, or use a bipolar reference."
            )


def check_flag(name: str, value: object) -> None:
    """Refuse anything but True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}={value!r} cannot be used. Give True or False.")


def find_well_covered(present: np.ndarray) -> np.ndarray:
    """The channels of `present` (channel, trial) that have over half as many trials as the fullest."""
    n_trials = present.sum(axis=1)
    return np.flatnonzero(2 * n_trials > n_trials.max())


def _average_terms(terms: list[np.ndarray], n_trials: int) -> np.ndarray:
    """The mean of the terms' values, and its squared standard error from their variances."""
    values, variance = np.mean(terms, axis=0)
    return np.stack([values, variance / (len(terms) * n_trials)])


def _group_alike(present: np.ndarray, channels: np.ndarray) -> list[np.ndarray]:
    """`channels` in groups that have the same trials."""
    return [channels[rows] for _, rows in alike_rows(present[channels])]
