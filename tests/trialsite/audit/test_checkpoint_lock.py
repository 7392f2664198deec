from trialsite import files, home
from trialsite.audit import checkpoints


def test_a_stuck_holder_of_the_checkpoints_holds_up_no_other_worker(db, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("TRIALSITE_HOME", str(tmp_path))
    monkeypatch.setattr(checkpoints, "LOCK_SECONDS", 0.05)
    path = home.current().checkpoint_file
    path.parent.mkdir()
    with files.opened(path.parent) as folder:
        assert files.try_lock(folder)
        checkpoints.advance_or_warn()
    assert "No checkpoint was taken. Another process has locked the checkpoints" in caplog.text
    assert not path.exists()
    checkpoints.advance_or_warn()
    assert path.exists()
