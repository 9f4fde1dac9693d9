"""The proxies of the uplink benchmark: Sepia, and Squid and nginx set up for large downloads."""

from pathlib import Path

from proxies import Baseline, Nginx, Proxy, Sepia, Squid

CONF = Path(__file__).resolve().parent / "conf"


class SquidForDownloads(Squid):
    def launch(self) -> None:
        file = self.configure(str(CONF / "squid.conf"))
        squid = ["squid", "-N", "-n", f"bench{self.port}", "-f", file]
        self.processes.run(*squid, "-z")
        self.processes.start(*squid, "-F", "-d", 1)


class NginxWithSlices(Nginx):
    title = "nginx with slices"

    def launch(self) -> None:
        configuration = self.configure(
            str(CONF / "nginx.conf"),
            open_file_cache="max=16000 inactive=1h" if self.setup.only_hits else "off")
        self.processes.start("nginx", "-p", self.directory, "-c", configuration, "-e", "stderr")


CACHES: dict[str, type[Proxy]] = {
    "sepia": Sepia, "baseline": Baseline, "squid": SquidForDownloads, "nginx": NginxWithSlices,
}
