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

# Versions of one source: from its scaled (step, trial), its name, and which trials those are.
MakeVersions = Callable[[np.ndarray, str, np.ndarray], np.ndarray]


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

    def __post_init__(self) -> None:
        check_count("memory", self.memory)
        check_between("delay", self.delay)
        check_count("k", self.k)
        check_choice("estimator", self.method, ["ksg", "copula"])
        check_flag("conditional", self.conditional)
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

    def subtract_shuffles(self, block: Block, draws: int) -> np.ndarray:
        """(source, target, 1): DI less its mean over `draws` shuffles of the source's steps in each trial."""

        def shuffle_steps(source: np.ndarray, name: str, _: np.ndarray) -> np.ndarray:
            rng = stream(self.seed, "time shuffles", name, block.window)
            shuffled = rng.permuted(np.broadcast_to(source, (draws, *source.shape)), axis=1)
            return np.concatenate([source[None], shuffled])

        values, _ = self._estimate(block, shuffle_steps, 1 + draws)
        return values[..., :1] - values[..., 1:].mean(axis=-1, keepdims=True) if draws else values

    def permute_trials(self, block: Block, draws: int) -> np.ndarray:
        """(source, target, 2 + 2 draws): DI as observed, and with the source's trials permuted.

        The second half holds each estimate's squared standard error. A draw is the same for every source
        and window, so that it keeps the dependence between them.
        """
        keys = stream(self.seed, "trial permutations").random((draws, block.samples.shape[-1]))

        def permute(source: np.ndarray, _: str, used: np.ndarray) -> np.ndarray:
            orders = np.argsort(keys[:, used])
            return np.concatenate([source[None], source[:, orders].swapaxes(0, 1)])

        return np.concatenate(self._estimate(block, permute, 1 + draws), axis=-1)

    def _estimate(self, block: Block, make_versions: MakeVersions, n_versions: int) -> np.ndarray:
        """(2, source, target, version): DI and its squared standard error, on the trials that both have."""
        estimates = np.full((2, len(block.sources), len(block.targets), n_versions), np.nan)
        for sources, targets, conditions, used in self._group_by_trials(block):
            x, y, z = (self._prepare(block, channels, used) for channels in (sources, targets, conditions))
            if not (x and y):
                continue
            versions = np.stack([make_versions(x[source], block.names[source], used) for source in x])
            if self.conditional:
                self._check_rank(block, list(z), used)
            rows = np.searchsorted(block.sources, list(x))
            columns = np.searchsorted(block.targets, list(y))
            estimates[:, rows[:, None], columns] = self._average_terms(versions, list(x), y, z).swapaxes(2, 3)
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
            return [
                (
                    np.intersect1d(block.sources, channels),
                    np.intersect1d(block.targets, channels),
                    channels,
                    used,
                )
            ]

        groups = []
        for sources in _group_alike(present, block.sources):
            for targets in _group_alike(present, block.targets):
                used = present[sources[0]] & present[targets[0]]
                if used.sum() >= self.count_needed_trials():
                    groups.append((sources, targets, targets[:0], used))
        return groups

    def _prepare(self, block: Block, channels: np.ndarray, used: np.ndarray) -> dict[int, np.ndarray]:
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

    def _average_terms(
        self, versions: np.ndarray, sources: list[int], y: dict[int, np.ndarray], z: dict[int, np.ndarray]
    ) -> np.ndarray:
        """(2, source, version, target): the mean over steps, and its squared standard error."""
        n_sources, n_versions, n_steps, n_trials = versions.shape
        targets = np.stack(list(y.values()))
        shift = int(bool(self.instantaneous))
        terms = []
        for step in range(self.memory, n_steps):
            past = slice(step - self.memory, step)
            x = versions[:, :, past.start + shift : past.stop + shift]
            if self.conditional:
                pasts = np.stack([values[past] for values in z.values()])
                term = copula.information_given_others(
                    x, targets[:, step], pasts, np.searchsorted(list(z), sources)
                )
            elif self.method == "copula":
                term = copula.information(x.reshape(-1, *x.shape[2:]), targets[:, step], targets[:, past])
            else:
                term = ksg.information(
                    x.reshape(-1, *x.shape[2:]), targets[:, step], targets[:, past], self.k
                )
            terms.append(term.reshape(2, n_sources, n_versions, -1))
        values, variance = np.mean(terms, axis=0)
        return np.stack([values, variance / (len(terms) * n_trials)])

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


def _group_alike(present: np.ndarray, channels: np.ndarray) -> list[np.ndarray]:
    """`channels` in groups that have the same trials."""
    return [channels[rows] for _, rows in alike_rows(present[channels])]
