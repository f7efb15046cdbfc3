"""Run a study on several hosts, and cut one off midway: `sudo python -m benchmarks.hosts`.

The hosts are a Dask scheduler, two workers and the caller. Each has a network namespace, its own
copy of sdx, and no folder of another's. Only the operating system and Python are common to them,
read-only. The command needs Linux, root, iproute2, bubblewrap and the `dask` extra, and fails
unless the table and every p-value equal those of a local run.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import sdx

NAMES = ("scheduler", "steady", "lost", "caller")
SCHEDULER = "tcp://192.0.2.1:8786"  # Reserved for examples, and routed only among the hosts.
BATCHES, BATCH_SIZE = 120, 64
STUDY = f"""
n = 300
replications = {BATCHES // 2 * BATCH_SIZE}
batch_size = {BATCH_SIZE}
seed = 1
designs.null = {{ design = "barrett_donald", case = 1 }}
designs.alternative = {{ design = "barrett_donald", case = 4 }}
tests.lfc = {{ n_resamples = 199, grid = 50 }}
tests.contact = {{ method = "contact", order = 2, n_resamples = 199, grid = 50 }}
"""
# Prints how many batches each worker has in hand.
ASK_THE_SCHEDULER = f"""
import json, distributed
def look(dask_scheduler):
    return {{w.name: len(w.processing) for w in dask_scheduler.workers.values()}}
with distributed.Client({SCHEDULER!r}) as client:
    print(json.dumps(client.run_on_scheduler(look)))
"""
_SYSTEM = ("/usr", "/bin", "/lib", "/lib64", "/etc", sys.prefix, sys.base_prefix)


@dataclass(frozen=True)
class Host:
    """A network namespace, and a folder that programs in it see as /home."""

    name: str
    address: str
    folder: Path

    @property
    def namespace(self) -> str:
        return f"sdx-{os.getpid()}-{self.name}"

    def ip(self, words: str) -> None:
        subprocess.run(["ip", "-n", self.namespace, *words.split()], check=True)

    def python(self, *arguments: str) -> list[str]:
        """Return the command that runs Python on this host."""
        system = [word for path in _SYSTEM for word in ("--ro-bind-try", path, path)]
        return [
            *("ip", "netns", "exec", self.namespace),
            *("bwrap", "--unshare-pid", "--unshare-ipc", "--die-with-parent", "--clearenv"),
            *("--proc", "/proc", "--dev", "/dev", "--tmpfs", "/tmp"),
            *("--bind", str(self.folder), "/home", *system, "--chdir", "/home"),
            *("--setenv", "HOME", "/home", "--setenv", "PYTHONPATH", "/home"),
            *("--setenv", "OPENBLAS_NUM_THREADS", "1", sys.executable, *arguments),
        ]

    def ask(self, code: str) -> str:
        done = subprocess.run(
            self.python("-c", code), stdout=subprocess.PIPE, text=True, check=True
        )
        return done.stdout.strip()

    @contextmanager
    def running(self, *arguments: str) -> Iterator[subprocess.Popen[bytes]]:
        """Run Python in the background until the block ends. After a failure, show its log."""
        log = self.folder / "log"
        with log.open("wb") as file:
            process = subprocess.Popen(self.python(*arguments), stdout=file, stderr=file)
        try:
            yield process
        except Exception:
            print(f"--- {self.name}\n{log.read_text()[-3000:]}", file=sys.stderr)
            raise
        finally:
            process.kill()
            process.wait()


@contextmanager
def network(root: Path) -> Iterator[list[Host]]:
    """Make the hosts, joined by a bridge in the first. This machine's own network is untouched."""
    hosts = [Host(name, f"192.0.2.{k}", root / name) for k, name in enumerate(NAMES, 1)]
    with ExitStack() as stack:
        for host in hosts:
            unwanted = shutil.ignore_patterns("__pycache__")
            shutil.copytree(Path(sdx.__file__).parent, host.folder / "sdx", ignore=unwanted)
            subprocess.run(["ip", "netns", "add", host.namespace], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", host.namespace])
            if host is (hub := hosts[0]):
                hub.ip("link add eth0 type bridge")
            else:
                hub.ip(f"link add name {host.name} type veth peer name eth0 netns {host.namespace}")
                hub.ip(f"link set dev {host.name} master eth0 up")
            host.ip(f"address add {host.address}/24 dev eth0")
            host.ip("link set eth0 up")
            host.ip("link set lo up")
        yield hosts


def check_no_folder_in_common(hosts: list[Host]) -> None:
    """Fail unless each host finds its own file and nobody else's, and can't write to the system."""
    for host in hosts:
        (host.folder / f"{host.name}.host").touch()
    code = f"""
import os, pathlib, sdx
system = {(*_SYSTEM, "/proc")!r}
found = []
for folder, inner, files in os.walk("/"):
    inner[:] = [name for name in inner if os.path.join(folder, name) not in system]
    found += [name for name in files if name.endswith(".host")]
writable = [path for path in system[:-1] if os.access(path, os.W_OK)]
print(*found, *writable, pathlib.Path(sdx.__file__).parent)"""
    for host in hosts:
        if (seen := host.ask(code)) != f"{host.name}.host /home/sdx":
            raise RuntimeError(f"The host {host.name!r} is not on its own. It sees: {seen}")


def wait_for(condition: Callable[[], bool], what: str, seconds: float = 600) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {seconds:g} seconds for {what}.")
        time.sleep(0.05)


def study(name: str) -> list[str]:
    """Return Python's arguments for the study, with a checkpoint and a table of this name."""
    return ["-m", "sdx", "study", "study.toml", "--checkpoint", name, "--output", f"{name}.csv"]


def pvalues(checkpoint: Path) -> dict[str, list[bytes]]:
    found = {}
    for path in checkpoint.glob("batch-*.npz"):
        with np.load(path) as batch:
            found[path.name] = [batch[key].tobytes() for key in batch if key != "header"]
    return found


def run_with_a_cut(scheduler: Host, steady: Host, lost: Host, caller: Host) -> None:
    """Run the study on the cluster. At a third of it, drop all packets to and from one worker."""

    def finished() -> int:
        return len(list(caller.folder.glob("cluster/batch-*.npz")))

    def in_hand() -> dict[str, int]:
        return json.loads(caller.ask(ASK_THE_SCHEDULER))

    with ExitStack() as stack:
        dask = ("-m", "dask", "scheduler", "--host", scheduler.address, "--no-dashboard")
        stack.enter_context(scheduler.running(*dask))
        for host in (steady, lost):
            dask = ("-m", "dask", "worker", SCHEDULER, "--host", host.address, "--no-dashboard")
            stack.enter_context(host.running(*dask, "--name", host.name, "--nthreads", "1"))
        wait_for(lambda: len(in_hand()) == 2, "both workers")
        call = stack.enter_context(caller.running(*study("cluster"), "--scheduler", SCHEDULER))
        wait_for(lambda: finished() >= BATCHES // 3 or call.poll() is not None, "a third")
        # At the bridge, as if a cable were pulled. Nobody is told that the connections have ended.
        scheduler.ip(f"link set dev {lost.name} nomaster")
        start, before = time.monotonic(), finished()
        if not (held := in_hand().get(lost.name)):
            raise RuntimeError("The worker had no batch in hand when it was cut off.")
        print(f"Cut a worker off after {before} of {BATCHES} batches, with {held} in its hands.")
        if status := call.wait(timeout=900):
            raise RuntimeError(f"The study ended with status {status}.")
        took, left = time.monotonic() - start, list(in_hand())
        print(f"The study ended {took:.0f} s later. Workers left: {', '.join(left)}.")


def main() -> int:
    argparse.ArgumentParser(prog="python -m benchmarks.hosts", description=__doc__).parse_args()
    if sys.platform != "linux" or os.geteuid() or not all(map(shutil.which, ("ip", "bwrap"))):
        sys.exit("This needs Linux, root, and the packages iproute2 and bubblewrap.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the namespaces go then too.
    with tempfile.TemporaryDirectory() as root, network(Path(root)) as hosts:
        check_no_folder_in_common(hosts)
        print(f"Made {len(hosts)} hosts. None can see another's folder.")
        home = (caller := hosts[-1]).folder
        (home / "study.toml").write_text(STUDY)
        run_with_a_cut(*hosts)
        subprocess.run(caller.python(*study("local")), check=True)
        local, cluster = (
            ((home / f"{name}.csv").read_bytes(), pvalues(home / name))
            for name in ("local", "cluster")
        )
    if local != cluster or len(local[1]) != BATCHES:
        sys.exit("FAILED: the cluster's results differ from the local run's.")
    print(f"The table, and the p-values of all {BATCHES} batches, equal the local run's.")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
