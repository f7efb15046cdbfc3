"""The check on memory, under ulimit and in control groups."""

import math
import subprocess
import sys

import pytest

from sdx.backend import memory

V2, V1 = "sys/fs/cgroup/{}/memory.max", "sys/fs/cgroup/memory/{}/memory.limit_in_bytes"


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {V2.format("."): "500"}, 500),
        ("0::/job/step", {V2.format("job/step"): "max", V2.format("job"): "700"}, 700),
        ("0::/job/step", {V2.format("job/step"): "600", V2.format("job"): "700"}, 600),
        ("0::/job", {V2.format("job"): "max", V2.format("other"): "5"}, math.inf),
        ("5:cpu,cpuacct:/a\n4:memory:/b:c", {V1.format("a"): "5", V1.format("b:c"): "800"}, 800),
        ("4:memory:/docker/unseen", {V1.format("."): "900"}, 900),
        (None, {}, math.inf),
    ],
)
def test_cgroup_limits(tmp_path, groups, files, expected):
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert memory.cgroup_limit(tmp_path) == expected


def test_a_cgroup_is_named_as_the_cause(monkeypatch):
    monkeypatch.setattr(memory, "cgroup_limit", lambda _: 2**27)
    monkeypatch.setattr(memory, "_fixed_limit", memory._fixed_limit.__wrapped__)
    memory.check_fits(2**24, "This", "")
    with pytest.raises(ValueError, match=r"256 MB of memory.*cgroup\) allows 128 MB\. Do less"):
        memory.check_fits(2**25, "This", "Do less.")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems ignore these limits")
@pytest.mark.parametrize(("kind", "flag"), [("AS", "-v"), ("DATA", "-d")])
def test_ulimit(kind, flag):
    code = f"""
import resource, sdx
x = list(range(30))
resource.setrlimit(resource.RLIMIT_{kind}, (2**30, 2**30))
print(sdx.dominance_test(x, x).pvalue)
sdx.resampled_curves([x], 1000, n_resamples=200_000)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "1.0\n"
    assert f"`ulimit {flag}` leaves this process" in done.stderr.splitlines()[-1]
