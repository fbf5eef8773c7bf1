from monitor.live.backlog import Backlog


def test_samples_are_bounded_and_other_entries_always_fit():
    backlog = Backlog(25_000)
    assert [backlog.put(name, 10_000) for name in "abc"] == [True, True, False]
    assert backlog.put("marker")
    assert backlog.take() == "a"
    assert backlog.put("d", 10_000)
    backlog.drop_samples()
    assert backlog.put("larger than the limit", 30_000)
    assert [backlog.take() for _ in range(3)] == ["marker", "larger than the limit", None]
