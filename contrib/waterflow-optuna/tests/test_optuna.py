import waterflow as wf


def test_conforms():
    wf.assert_conforms("optuna")


def test_pairs_with_every_built_in_simulator(tmp_path):
    results = wf.run("all-pairs", out=tmp_path, optimizers=["optuna"], report=False)
    assert len(results.summary) >= 6
    assert set(results.summary.status) == {"ok"}
    assert (results.runs.replications > 0).all()
