import numpy as np
import pytest
from helpers import means

import waterflow as wf
from waterflow_residual import GaussNewton
from waterflow_spsa import WSPSA


class Line(wf.Calibration):
    """y = level + slope × t, with noise whose size is a parameter too. The data follow 3 + 2 t."""

    def parameters(self):
        return [
            wf.Parameter("level", 2.0),
            wf.Parameter("slope", 3.0),
            wf.Parameter("noise", 1.0, kind="input"),
        ]

    def observed(self):
        log = [((t,), 3 + 2 * t + wobble) for t in range(5) for wobble in (-1, 1)]
        return wf.Observations.of(["t"], [*log, ((0,), None)], held_out=[((1,), 6.0)])

    def measure(self, x, streams):
        return {(t,): x["level"] + x["slope"] * t + streams["noise"].normal(0, x["noise"]) for t in range(5)}


def test_the_loss_does_not_reward_too_little_noise():
    assert means(Line(), {"level": 3, "slope": 2, "noise": 2}, 4000)["loss"] == pytest.approx(0, abs=0.6)
    assert means(Line(), {"level": 4, "slope": 2, "noise": 2}, 4000)["loss"] == pytest.approx(5, abs=0.7)


def test_each_kind_of_prior_has_its_weight():
    line = Line(parameter_weight=8, input_weight=100)
    outputs = line.simulate({"level": 3, "slope": 3, "noise": 1.1}, wf.Streams())
    assert outputs["prior_distance"] == pytest.approx(8 * 0.5**2 + 100 * 0.1**2)
    assert line.residual_pattern().shape == (len(outputs["residuals"]), 3)


@pytest.mark.parametrize("optimizer", [GaussNewton(), WSPSA()])
def test_residual_methods_recover_the_line(optimizer):
    x = wf.solve(Line(), optimizer, 3000).x
    assert (x["level"], x["slope"]) == pytest.approx((3, 2), abs=0.2)


def test_the_result_shows_held_out_error_and_bounds():
    x = {"level": 3.0, "slope": 2.0, "noise": 0.5}
    errors = Line().tables(x, [wf.Streams(0, n) for n in range(500)])["errors"]
    assert [row["rms_after"] for row in errors] == pytest.approx([0, 1, 1], abs=0.06)
    assert errors[0]["largest_before"] == pytest.approx(3, abs=0.12)
    assert "noise (lower)" in Line().warnings(x)[0]


class Valley(wf.Simulator):
    """Rosenbrock's function, whose optimum is (1, 1), as a program with few digits would print it."""

    scale: float = 1.0

    def space(self):
        return wf.Space(a=wf.Real(-2, 2, -1.2), b=wf.Real(-2, 2, 1), idle=wf.Real(0, 1))

    def objectives(self):
        return [wf.minimize("loss")]

    def offers(self):
        return ["residuals"]

    def simulate(self, x, streams):
        if x["b"] < -1:
            raise ValueError("diverged")
        residuals = self.scale * np.round([10 * (x["b"] - x["a"] ** 2), 1 - x["a"]], 5)
        return {"loss": residuals @ residuals, "residuals": residuals}


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_gauss_newton_follows_a_curved_valley_when_there_is_no_noise(scale):
    x = wf.solve(Valley(scale=scale), GaussNewton(noisy=False), 200, tolerate_failures=True).x
    assert [x["a"], x["b"]] == pytest.approx([1, 1], abs=0.01)
