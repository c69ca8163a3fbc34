import numpy as np
import pytest
from helpers import as_functions, random_problem, simulated_observations
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.stats import binomtest
from statsmodels.stats.diagnostic import acorr_ljungbox

from geokalman.filters import (
    LinearModel,
    ensemble_filter,
    extended_kalman_filter,
    kalman_filter,
    kinematic_matrices,
    unscented_kalman_filter,
)
from geokalman.quality import (
    Significance,
    Snooping,
    chi_square_table,
    chi_square_tests,
    judge_filter,
    reliability,
    snoop,
    step_reliability,
    whiteness,
)
from geokalman.quality.snooping import snoop_common_offset

rng = np.random.default_rng
GROUPS = ("predicted_state", "process_noise", "measurements")


def tracker(q=0.1, variances=(1.0, 4.0, 0.25)):
    """Two correlated sensors of position, and one of velocity."""
    F, Q = kinematic_matrices(1.0)
    R = np.diag(variances)
    R[0, 1] = R[1, 0] = 0.3 * np.sqrt(R[0, 0] * R[1, 1])
    matrices = {"transition": F, "process_noise": q * Q, "observation": [[1, 0], [1, 0], [0, 1]]}
    return LinearModel(
        **matrices, observation_noise=R, initial_mean=[0, 0], initial_covariance=np.eye(2)
    )


def assert_rate(hits, rate):
    assert binomtest(int(np.sum(hits)), np.size(hits), rate).pvalue > 0.001, np.mean(hits)


def test_critical_values_are_the_tabulated_ones():
    assert Significance(0.05).w_limit == pytest.approx(1.960, abs=5e-4)
    assert_allclose(Significance(0.05).chi_square_limit([38, 58]), [53.38, 76.78], atol=5e-3)
    assert Significance(0.001, 0.8).detectable_shift() ** 2 == pytest.approx(17.075, abs=1e-3)
    with pytest.raises(ValueError, match="false-alarm rate"):
        Significance(0.95)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.sampled_from([(1, 1), (3, 2), (2, 5), (12, 7)]))
def test_the_groups_are_those_of_one_least_squares_adjustment(seed, sizes):
    model, observations = random_problem(seed, *sizes, steps=6)
    n, filtered = sizes[0], kalman_filter(model, observations)
    found = reliability(model, filtered)
    groups = [getattr(found, name) for name in GROUPS]
    count = np.count_nonzero(~np.isnan(observations), axis=1)
    assert_allclose(sum(np.nansum(g.redundancy, axis=1) for g in groups), count, atol=1e-9)
    assert_allclose(
        sum(np.nansum(g.squares, axis=1) for g in groups), filtered.chi_squares, atol=1e-9
    )
    for step in np.flatnonzero(count[1:]) + 1:
        seen, F, eye = ~np.isnan(observations[step]), model.transition[step], np.eye(n)
        H, R = model.observation[step][seen], model.observation_noise[step][np.ix_(seen, seen)]
        # The unknowns are the state and the process noise.
        A = np.block([[eye, -eye], [0 * eye, eye], [H, 0 * H]])
        C = block_diag(
            F @ filtered.filtered_covariances[step - 1] @ F.T, model.process_noise[step], R
        )
        given = np.concatenate(
            [filtered.predicted_means[step], np.zeros(n), observations[step, seen]]
        )
        B = np.hstack([-H, -H, np.eye(len(H))])
        assert_allclose(B @ A, 0, atol=1e-12)
        N = B.T @ np.linalg.inv(B @ C @ B.T) @ B
        residuals, kept = -C @ N @ given, np.append(np.ones(2 * n, bool), seen)

        def joined(field, step=step, kept=kept):
            return np.concatenate([getattr(group, field)[step] for group in groups])[kept]

        adjusted = np.linalg.lstsq(A, given + residuals)[0][:n]
        assert_allclose(adjusted, filtered.filtered_means[step], atol=1e-8)
        assert_allclose(joined("residuals"), residuals, atol=1e-8)
        assert_allclose(joined("sigmas") ** 2, np.diag(C @ N @ C), atol=1e-8)
        assert_allclose(joined("redundancy"), np.diag(C @ N), atol=1e-8)


@pytest.mark.parametrize("run", [extended_kalman_filter, unscented_kalman_filter])
def test_nonlinear_filters_have_the_same_reliability(run):
    linear, observations = random_problem(1)
    model = as_functions(linear, len(observations))
    expected = reliability(linear, kalman_filter(linear, observations)).table()
    found = reliability(model, run(model, observations)).table()
    assert_allclose(
        *(table.drop(columns="group").astype(float) for table in (found, expected)), atol=1e-7
    )


def test_redundancy_sums_to_the_measurements_when_they_are_nonlinear():
    linear, observations = random_problem(1, missing=0)
    model = as_functions(linear, 25, observation=lambda x, u: x[:2] * x[1:])
    table = reliability(model, unscented_kalman_filter(model, observations)).table()
    assert_allclose(table.groupby("step")["redundancy"].sum(), 2)


def test_a_bias_moves_the_state_as_stated():
    model = tracker()
    observations = simulated_observations(model, 10, rng(0))
    clean = kalman_filter(model, observations)
    group = reliability(model, clean).measurements
    for index in range(3):
        biased = observations.copy()
        biased[9, index] += group.minimal_detectable_bias[9, index]
        change = kalman_filter(model, biased).filtered_means[9] - clean.filtered_means[9]
        assert_allclose(change, group.state_effects[9, index])
        in_sigmas = np.sqrt(change @ np.linalg.solve(clean.filtered_covariances[9], change))
        assert in_sigmas == pytest.approx(group.bias_to_noise[9, index])


def test_a_state_that_nothing_measures_is_uncheckable():
    found = step_reliability(np.ones(1), np.eye(1, 2), np.eye(2), np.eye(2), np.eye(1))
    assert_allclose(found.predicted_state.redundancy, [1 / 3, 0])
    assert found.predicted_state.minimal_detectable_bias[1] == np.inf
    assert np.isnan(found.predicted_state.w[1])


@pytest.fixture(scope="module")
def sound_run():
    model = tracker()
    observations = simulated_observations(model, 30_000, rng(1))
    observations[rng(2).random(observations.shape) < 0.1] = np.nan
    return model, observations, kalman_filter(model, observations)


@pytest.mark.parametrize("window", [1, 10])
def test_overall_tests_raise_false_alarms_at_the_stated_rate(sound_run, window):
    tests = chi_square_tests(sound_run[2], window, alpha=0.05)[window - 1 :: window]
    assert_rate(tests.query("degrees_of_freedom > 0")["rejected"], 0.05)


def test_the_whole_run_test_raises_false_alarms_at_the_stated_rate():
    bank = kalman_filter(tracker(), simulated_observations(tracker(), 20, rng(3), runs=1000))
    tests = [chi_square_table(each, [3] * 20, None) for each in bank.chi_squares]
    assert_rate([table["rejected"].iloc[-1] for table in tests], 0.05)


def test_a_window_finds_a_bias_that_single_epochs_miss(sound_run):
    model, observations, _ = sound_run
    filtered = kalman_filter(model, observations[:3000] + np.array([0, 2.5, 0]))
    single, windowed = (chi_square_tests(filtered, k, 0.01)["rejected"].mean() for k in (1, 50))
    assert single < 0.1
    assert windowed > 0.8


def test_w_tests_and_snooping_raise_false_alarms_at_the_stated_rate(sound_run):
    model, observations, filtered = sound_run
    table = reliability(model, filtered, Significance(0.01)).table().dropna(subset="w")
    for _, rows in table.groupby(["group", "element"]):
        assert_rate(rows["rejected"], 0.01)
    screen = Snooping(0.002)
    kalman_filter(model, observations, screen=screen)
    assert_rate(np.arange(np.isfinite(observations).sum()) < len(screen.rejections), 0.002)


@pytest.mark.parametrize("power", [0.5, 0.8])
@pytest.mark.parametrize(
    ("group", "index"), [("measurements", 0), ("measurements", 2), ("process_noise", 0)]
)
def test_the_minimal_detectable_bias_is_caught_with_the_stated_power(group, index, power):
    model, significance = tracker(), Significance(0.001, power)
    observations = simulated_observations(model, 8, rng(4), runs=100_000)
    one = reliability(model, kalman_filter(model, observations[0]), significance)
    direction = np.eye(3)[index] if group == "measurements" else model.observation[:, index]
    observations[:, -1] += getattr(one, group).minimal_detectable_bias[-1, index] * direction
    bank, Q = kalman_filter(model, observations), model.process_noise
    P = bank.predicted_covariances[:, -1]
    last = step_reliability(
        bank.innovations[:, -1], model.observation, P - Q, Q, model.observation_noise
    )
    assert_rate(np.abs(getattr(last, group).w[:, index]) > significance.w_limit, power)


def test_variance_components_settle_on_the_true_variances(sound_run):
    observations, q, variances = sound_run[1][:8000], 1.0, np.ones(3)
    for _ in range(40):
        model = tracker(q, variances)
        found = reliability(model, kalman_filter(model, observations))
        factors = found.variance_components(["near", "far", "speed"])["factor"]
        q, variances = q * factors["process_noise"], variances * factors[2:].to_numpy()
    assert_allclose([q, *variances], [0.1, 1, 4, 0.25], rtol=0.1)
    assert found.variance_factor == pytest.approx(1, abs=0.01)


def all_filters(linear, steps):
    model = as_functions(linear, steps, vectorized=True)
    return {
        "linear": lambda y, **screen: kalman_filter(linear, y, **screen),
        "extended": lambda y, **screen: extended_kalman_filter(model, y, **screen),
        "unscented": lambda y, **screen: unscented_kalman_filter(model, y, **screen),
        "ensemble": lambda y, **screen: ensemble_filter(model, y, 300, rng(0), **screen),
    }


@pytest.mark.parametrize("name", ["linear", "extended", "unscented", "ensemble"])
def test_a_blunder_is_left_out_and_listed_by_every_filter(name):
    run, clean = all_filters(tracker(), 30)[name], simulated_observations(tracker(), 30, rng(5))
    planted = {(7, 0): 40.0, (7, 2): -9.0, (20, 1): 25.0}
    faulty, missing, screen = clean.copy(), clean.copy(), Snooping(1e-4)
    for place, bias in planted.items():
        faulty[place], missing[place] = faulty[place] + bias, np.nan
    found, expected = run(faulty, screen=screen), run(missing)
    assert_allclose(found.filtered_means, expected.filtered_means, atol=1e-10)
    assert_allclose(found.innovations, expected.innovations, atol=1e-10)
    listed = screen.table().set_index(["step", "index"])
    assert set(listed.index) == set(planted)
    for place, bias in planted.items():
        assert abs(listed.loc[place, "bias"] - bias) < 4 * listed.loc[place, "bias_sigma"]


def test_patience_lets_a_filter_follow_a_jump():
    observations = simulated_observations(tracker(), 80, rng(6))
    observations[30:, :2] += 200
    firm, patient = Snooping(), Snooping(patience=3)
    lost, followed = (kalman_filter(tracker(), observations, screen=s) for s in (firm, patient))
    assert abs(lost.filtered_means[-1, 0] - observations[-1, 0]) > 100
    assert abs(followed.filtered_means[-1, 0] - observations[-1, 0]) < 5


def test_the_common_offset_test_is_snooping_with_a_vague_offset():
    values, variances = rng(7).normal(50, 1, 20), rng(8).uniform(0.5, 2, 20)
    values[[3, 4, 11]] += [12, np.nan, -8]
    general = {each.index for each in snoop(values, np.diag(variances) + 1e8, 4)}
    assert set(np.flatnonzero(snoop_common_offset(values, variances, 4, 5))) == general == {3, 11}


def test_whiteness_is_the_ljung_box_test():
    values = rng(9).normal(size=200)
    found, peer = whiteness(values - values.mean(), lags=7), acorr_ljungbox(values, [7])
    assert found.statistic[0] == pytest.approx(peer["lb_stat"].item())
    assert found.p_value[0] == pytest.approx(peer["lb_pvalue"].item())


def test_white_series_with_gaps_fail_at_the_stated_rate():
    values = rng(10).normal(size=(300, 3000))
    values[rng(11).random(values.shape) < 0.3] = np.nan
    assert_rate(whiteness(values).p_value < 0.05, 0.05)


def test_forecasts_two_steps_ahead_are_judged_from_lag_two():
    shocks = rng(12).normal(size=(301, 40))
    errors = shocks[1:] + 0.6 * shocks[:-1]
    assert not whiteness(errors).is_white
    assert whiteness(errors, first_lag=2).is_white


@pytest.mark.parametrize(
    ("model", "judgement", "white"),
    [
        (tracker(), "honest", True),
        (tracker(0.001), "too narrow", False),
        (tracker(0.4, (4.0, 16.0, 1.0)), "too wide", True),
    ],
)
def test_a_filter_is_judged_by_its_innovations(sound_run, model, judgement, white):
    honesty = judge_filter(kalman_filter(model, sound_run[1][:2000]))
    assert (honesty.judgement, honesty.whiteness.is_white) == (judgement, white)
    assert judgement in str(honesty)


def test_the_steps_after_a_diffuse_start_are_those_after_a_vague_one():
    readings, tables = np.random.default_rng(0).normal(size=(8, 1)).cumsum(axis=0), []
    for variance in (np.inf, 1e12):
        model = LinearModel(
            transition=[[1, 1], [0, 1]],
            process_noise=0.1 * np.eye(2),
            observation=[[1, 0]],
            observation_noise=[[1.0]],
            initial_mean=[0, 0],
            initial_covariance=np.diag([variance, variance]),
        )
        tables.append(reliability(model, kalman_filter(model, readings)).table())
    assert tables[0].query("step < 2")["w"].isna().all()
    assert_allclose(*(table.query("step >= 2")["w"] for table in tables), rtol=1e-6)
