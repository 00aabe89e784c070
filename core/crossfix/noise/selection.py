"""Which noise model a sample calls for: the one in force, a new fit, or deviation curves."""

import math
from dataclasses import replace

import numpy as np

from crossfix.models.bias_layout import BiasLayout
from crossfix.models.noise import Noise
from crossfix.noise.fit import fit
from crossfix.noise.likelihood import Problem
from crossfix.noise.residual_tests import is_suspect
from crossfix.noise.sample import Sample
from crossfix.numerics.arrays import NONE, Bools
from crossfix.settings import Network

_MOST_CORRELATED_RAD = 0.2
# White variance as a share of the correlated: what is added for a fit, and the least that filters assume.
_DITHER, _ROUGHNESS = 2.0, 0.1
# Deviation curves must explain the sample better than correlated noise does by this much log likelihood.
_DECISIVE = 7.0
# Along one or two paths, any smooth error can pass for a curve.
_CURVE_TRACKS = 4
# Biases and positions soak up most of a curve, so it is larger than the correlated error that it leaves.
_HIDDEN_DEVIATION = 3.0
_STRAY = 3.0


def without_strays(problem: Problem, noise: Noise) -> Problem:
    """A target that fits far worse than most has a wrong path or motion model, and says nothing of noise."""
    if len(problem.sample.targets) < _CURVE_TRACKS:
        return problem
    found = problem.explain(noise)
    counts = np.bincount(found.slots, minlength=len(problem.sample.targets))
    misfits = np.bincount(found.slots, np.minimum(found.sigmas**2, 100), len(counts)) / np.maximum(counts, 1)
    strays = misfits > _STRAY * max(float(np.median(misfits[counts > 0])), 1)
    return replace(problem, sample=problem.sample.only(~strays[problem.sample.bearings["slot"]]))


def select_noise(problem: Problem, old: Noise, network: Network) -> Noise:
    """`old` itself, unless the residuals contradict it."""
    new = old
    if old.levels["correlated"].any() or is_suspect(problem.explain(old)):
        new = old if old.learnt else fit(problem, old)
        new = new if is_rough(old, new) else _fit_coarsely(problem, new)
        new.common_variance = _common_variance(problem.sample, new, network.leaves_out("sigma_deg"))
    # A wrong match could pass for a curve, and curves are never given up.
    labelled = (problem.sample.bearings["source"] == NONE).all()
    labelled &= len(problem.sample.targets) >= _CURVE_TRACKS
    if labelled and not new.deviation_sigma and not is_rough(old, new):
        new = _try_deviation_curves(problem, new, network)
    return new


def is_rough(old: Noise, new: Noise) -> bool:
    """Whether `new` is the first fit of many channels. Results wait for it, and the next comes soon."""
    return new.learnt and not old.learnt and old.has_many_channels


def differs(old: Noise, new: Noise) -> bool:
    """By enough to be worth running the stored bearings again."""
    if old.deviation_sigma != new.deviation_sigma:
        return True
    names = ["white", "correlated", "near"] + ["correlation_time"] * bool(new.levels["correlated"].any())
    pairs = [(old.levels[name], new.levels[name]) for name in names]
    pairs += [(np.sqrt(old.process_noise_factor), np.sqrt(new.process_noise_factor))]
    return not all(np.allclose(before, after, rtol=0.1, atol=0) for before, after in pairs)


def _fit_coarsely(problem: Problem, start: Noise) -> Noise:
    """Fit with fine detail hidden under added noise.

    Real error is smoother than a Gauss-Markov process. Fitted from bearing to bearing, it would seem to last
    far longer than it does, and the filters would put too much faith in small changes of bearing.
    """
    configured = problem.sample.configured(len(start.levels), len(problem.model.sensors))
    correlated = start.gauss_markov(configured)
    added = _DITHER * correlated
    start = replace(start, levels=start.levels.copy())
    start.levels["white"] += added
    noise = fit(replace(problem, sample=problem.sample.dithered(added, len(problem.model.sensors))), start)
    noise.levels["white"] = np.maximum(noise.levels["white"] - added, _ROUGHNESS * correlated)
    # With more, no fix would be sharp enough to start a track, and so to correct the figure.
    excess = np.maximum(noise.gauss_markov(configured) * configured / _MOST_CORRELATED_RAD**2, 1)
    for name in ("correlated", "near"):
        noise.levels[name] /= excess
    return noise


def _common_variance(sample: Sample, noise: Noise, automatic: Bools) -> float:
    """Error on which all sensors agree moves the target and leaves no residual. It can only be allowed for.

    Where error is correlated, it is given twice the variance of a sensor's own error in metres, plus the part
    of the given variance that the residuals do not account for. Where no variance was given, it is as much as
    they show in all.
    """
    levels, configured = noise.levels[sample.bearings["sensor"]], sample.bearings["variance"]
    if not levels["correlated"].any():
        return 0.0
    shown = levels["white"] + levels["correlated"]
    unseen = np.where(automatic[sample.bearings["sensor"]], shown, 1 - shown)
    left = np.mean(configured * unseen) * noise.range**2
    # S sensors, spread about a target, fix each axis with 2/S of one's variance.
    sensors, near = len(np.unique(sample.bearings["sensor"])), levels["near"].mean()
    return float(max(left - near, 0) * 2 / max(sensors, 2) + 2 * near)


def _try_deviation_curves(problem: Problem, noise: Noise, network: Network) -> Noise:
    """Error that goes with direction is shared by all targets, and so does not average out over them."""
    plain = replace(problem, sample=problem.sample.smoothed())
    configured = float(np.median(plain.sample.bearings["variance"]))
    correlated, white = np.mean(noise.gauss_markov(configured)), np.mean(noise.levels["white"])
    sigma = math.sqrt(configured * max(_HIDDEN_DEVIATION**2 * correlated, white / 2))
    layout = BiasLayout.of(network, sigma, noise.bias_sigma)
    curved = replace(plain, model=plain.model.laid_out(layout), prior_sigma=layout.sigma)
    trial = replace(noise, levels=noise.levels.copy(), deviation_sigma=sigma, common_variance=0.0)
    for name in ("correlated", "near"):
        trial.levels[name] /= 10

    def gain(sample: Sample, rival: Noise = noise) -> float:
        return (
            replace(plain, sample=sample).explain(rival).cost
            - replace(curved, sample=sample).explain(trial).cost
        )

    # The gain must come from the curves, and not from having less correlated noise.
    decisive = gain(plain.sample) > _DECISIVE and gain(plain.sample, trial) > _DECISIVE
    # Each half of the tracks must agree, or one track that went astray could decide.
    agreed = decisive and min(map(gain, plain.sample.halves())) > _DECISIVE / 4
    return trial if agreed else noise
