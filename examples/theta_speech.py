"""Theta during simulated heard, imagined and spoken words, and what it predicts. Writes a figure."""

from pathlib import Path

from matplotlib.figure import Figure

import xneuro as xn


def main(folder: Path, trials: int = 30) -> None:
    study = xn.simulate.repetition(subjects=1, trials=trials).sel(subject="01").compute()
    responses = study.theta.event_related(-0.5, 1.5, by="condition").compute()

    fits = {}
    for target in ("AUDIO", "task"):
        for feature in ("envelope", "activity"):
            fits[target, feature] = fit = study.theta.regress(target, feature=feature).compute()
            print(f"{target} from theta's {feature}: r = {fit.mean_r:.2f}, p = {fit.p:.3f}")

    figure = Figure(figsize=(12, 7), layout="constrained")
    axes = figure.subplot_mosaic([["T3", "F3", "contacts"], ["sound", "sound", "contacts"]])
    for channel in ("T3", "F3"):
        own = responses.sel(channel=channel)
        for condition in own.condition.values:
            trace = own.sel(condition=condition)
            (line,) = axes[channel].plot(own.time, trace.percent, linewidth=1, label=condition)
            axes[channel].plot(
                own.time, trace.percent.where(trace.significant), color=line.get_color(), linewidth=3
            )
        axes[channel].set(
            title=f"{channel} (thick: significant)", xlabel="time [s]", ylabel="theta envelope [%]"
        )
    axes["T3"].legend()
    sound = fits["AUDIO", "envelope"].sel(time=slice(0, 30))
    axes["sound"].plot(sound.time, sound.observed, color="0.7", label="sound's envelope")
    axes["sound"].plot(sound.time, sound.prediction, label="held-out prediction")
    axes["sound"].set_xlabel("time [s]")
    axes["sound"].legend(loc="upper left")
    for target in ("AUDIO", "task"):
        each = study.theta.regress(target, per_channel=True).compute()
        axes["contacts"].plot(each.mean_r, each.channel, "o", label=target)
    axes["contacts"].set(title="Each contact alone", xlabel="r")
    axes["contacts"].legend()
    figure.savefig(folder / "theta_speech.png", dpi=110)


if __name__ == "__main__":
    main(Path.cwd())
