"""`erc.connections`, and the changes of signal that can pass for a connection."""

from dataclasses import replace

import numpy as np
from scipy import signal as dsp

import xneuro as xn
from validation.grid.cells import Test
from validation.grid.designs import Design, Study, with_events

BANDS = {"70-110": (70, 110), "110-150": (110, 150), "150-300": (150, 300)}
# The high gamma of contact G14 rises by 235% when a word is heard.
RISE = 3.35


def narrow(study, rng, count=6):
    """Random contacts of the background's ten. A study that has chosen its own stays as it is."""
    if len(study.names) != 10:
        return study
    chosen = rng.permutation(10)[:count]
    return replace(study, signal=study.signal[chosen], names=[study.names[row] for row in chosen])


def choose_contacts(study, rng, count):
    return with_events(narrow(study, rng, count), rng, rng.uniform(2.5, 5.5, 40))


def make_burst(study, rng, like, band=(70, 150), ratio=RISE):
    """Independent noise after each event, which takes the power of `like` in `band` to `ratio` times."""
    sections = dsp.butter(4, band, "bandpass", fs=study.sfreq, output="sos")
    noise = dsp.sosfilt(sections, dsp.lfilter([1], [1, -0.95], rng.standard_normal(len(like))))
    size = np.sqrt(ratio - 1) * dsp.sosfilt(sections, like).std() / noise.std()
    return size * noise * study.gate(0, 0.8)


def with_bursts(study, rng, contacts, **options):
    signal = study.signal.copy()
    for contact in contacts:
        signal[contact] += make_burst(study, rng, signal[contact], **options)
    return replace(study, signal=signal)


def to_bipolar(study):
    return replace(study, signal=-np.diff(study.signal, axis=0), names=study.names[:-1])


def power_rise(study, rng):
    return with_bursts(choose_contacts(study, rng, 6), rng, [3])


def bipolar_power_rise(study, rng):
    return to_bipolar(with_bursts(choose_contacts(study, rng, 7), rng, [3]))


def broad_rise(study, rng):
    """Far more than G14's rise, in half the contacts, under an average reference."""
    study = choose_contacts(study, rng, 7)
    signal = with_bursts(study, rng, [2, 3, 4], band=(70, 300), ratio=10).signal
    return replace(study, signal=(signal - signal.mean(axis=0))[:6], names=study.names[:6])


def bipolar_band_gain(study, rng):
    study = choose_contacts(study, rng, 7)
    return to_bipolar(study.with_power(3, RISE, study.gate(0, 0.8)))


def reference_burst(study, rng):
    study = choose_contacts(study, rng, 6)
    return replace(study, signal=study.signal + make_burst(study, rng, study.signal[0]))


def runs_of_events(study, rng):
    """Events at a steady four a second leave no baseline, and so nothing to find. These come in threes."""
    intervals = np.column_stack([rng.uniform(3, 5, 30), rng.uniform(0.05, 0.15, (30, 2))])
    return with_events(study, rng, intervals.ravel())


def low_pass(study, rng):
    study = choose_contacts(study, rng, 6)
    return replace(study, signal=study.recording().prep.filter(h_freq=200)["signal"].values)


def hundred_channels(study, rng):
    """Eleven stretches of the recording side by side, which makes 110 contacts related in tens."""
    length = round(55 * study.sfreq)
    starts = rng.permutation(11) * (study.signal.shape[1] - length) // 10
    stretches = [study.signal[rng.permutation(10), start : start + length] for start in starts]
    wide = replace(study, signal=np.vstack(stretches)[:101], names=[f"A{n + 1}" for n in range(101)])
    wide = with_events(wide, rng, rng.uniform(1.7, 2.0, 24))
    return to_bipolar(with_bursts(wide, rng, range(4, 101, 10)))


def couple(study: Study, rng) -> Study:
    study = narrow(study, rng)
    signal = study.signal.copy()
    gain = 0.6 * np.diff(signal[1]).std() / np.diff(signal[0]).std()
    signal[1] += gain * np.roll(signal[0], 2) * np.minimum(study.gate(0.1, 0.7), 1)
    return replace(study, signal=signal)


def cut_trials(study: Study):
    """The trials that `prep.epoch(-0.7, 0.8)` gives, without the cost of a lazy recording."""
    zeros = np.round(study.events["onset"].to_numpy() * study.sfreq).astype(int)
    trials = np.stack([study.signal[:, zero - 700 : zero + 801] for zero in zeros])
    return xn.from_array(trials, study.sfreq, tmin=-0.7, channels=study.names, events=study.events)


def find_edges(study: Study, seed: int, **options) -> np.ndarray:
    """(source, target): the pairs that are significant in any band or condition."""
    study = narrow(study, np.random.default_rng(seed))
    # Conditions matter where they come in blocks or set the trials' length.
    in_blocks = (
        study.events["condition"].is_monotonic_increasing or study.events["condition"].is_monotonic_decreasing
    )
    by = "condition" if study.until or in_blocks else None
    trials = study.trials(-0.7, 2.0) if study.until else cut_trials(study)
    edges = xn.erc.connections(
        trials, baseline=(-0.6, 0), window=(0.1, study.until or 0.7), bands=BANDS, by=by, seed=seed, **options
    )
    return edges["significant"].any([by, "band"] if by else "band").values


def finds_one_way(study: Study, seed: int) -> bool:
    edges = find_edges(study, seed)
    return edges[0, 1] and not edges[1, 0]


DESIGNS = [
    Design("overlapping runs", "30 runs of three events about 0.1 s apart", runs_of_events),
    Design("power rise", "one contact's high gamma rises by 235%", power_rise),
    Design(
        "bipolar power rise", "that rise, in a contact that two bipolar channels share", bipolar_power_rise
    ),
    Design("bipolar gain", "that contact's own high gamma is amplified instead", bipolar_band_gain),
    Design("broad rise", "70–300 Hz rises tenfold in three contacts, under an average reference", broad_rise),
    Design("reference burst", "a burst of high gamma on the shared reference", reference_burst),
    Design("low-pass", "a low-pass at 200 Hz, at 1000 samples a second", low_pass),
    Design(
        "100 channels",
        "100 bipolar channels and 24 events; high gamma rises in ten contacts",
        hundred_channels,
    ),
]

SHARED = ["jittered", "paced", "repeated", "2 blocks", "unequal lengths"]

TESTS = [
    Test(
        "erc.connections",
        alpha=0.05,
        designs=[*SHARED, *(design.name for design in DESIGNS)],
        finds=lambda study, seed: find_edges(study, seed).any(),
        plant=couple,
        effect="one channel drives another 2 ms later at a gain of 0.6; found in its direction only",
        finds_planted=finds_one_way,
        sfreq=1000.0,
    )
]
