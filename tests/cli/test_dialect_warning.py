"""An untested translation is named where the user will see it."""


def test_the_terminal_names_the_function(run):
    text = "CREATE TABLE t AS SELECT 'a' AS s; SELECT s FROM t WHERE md5(s) <> ''"
    result = run("resilience", text, "--dialect", "postgres")
    assert result.returncode == 0
    assert "Warning: The view uses `md5`" in result.stderr
