import time

from linphase.cli import console


def test_a_count_is_a_bar_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with console.counter("samples") as advance:
        advance(1500, 6000)
    printed = capsys.readouterr().err
    assert ("━" in printed, "1,500 of 6,000 samples (25%)" in printed) == (True, True)


def test_a_count_is_a_line_now_and_then_in_a_log(monkeypatch, capsys):
    monkeypatch.setattr(console, "_SECONDS_BETWEEN_LINES", 0.01)
    printed, deadline = "", time.monotonic() + 10
    with console.counter("samples") as advance:
        advance(1500, None)
        while "1,500" not in printed and time.monotonic() < deadline:
            time.sleep(0.01)
            printed += capsys.readouterr().err
    assert " s] 1,500 samples\n" in printed
