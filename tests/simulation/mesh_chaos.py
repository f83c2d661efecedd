"""The same life over a lossy mesh, with drifting clocks and someone hostile on the channel."""

from dataclasses import replace
from unittest import mock

from common.mesh import frames
from common.mesh.keys import Cipher
from tests.simulation.chaos import STORM_S, Life
from tests.support.lossy_mesh import MeshBench

_ATTACKS = 60


class MeshLife(Life):
    # A radio-only node that is removed has no key any more, and so cannot be told anything.
    strikes = tuple(each for each in Life.strikes if each != "removal")

    def _bench(self, timing, **settings):
        rng = self.rng
        return MeshBench(
            self.network,
            seed=rng.random(),
            loss=rng.choice([0, 0.02, 0.1]),
            drift=200e-6,
            wired=rng.choice([(), (), ("a",), ("d",)]),
            sleep_s=rng.choice([None, 60]),
            timing=replace(timing, window_period_s=60),
            **settings | {"frame_s": 15},
        )

    def play(self):
        """Whatever opens was sealed so, and opens once. No nonce seals twice."""
        sealed, opened = {}, set()
        seal, open_ = Cipher.seal, Cipher.open

        def sealing(cipher, counter, data, *, receipt=False):
            nonce = cipher._key, counter, receipt  # noqa: SLF001
            assert nonce not in sealed, "a nonce is used twice"
            sealed[nonce] = data
            return seal(cipher, counter, data, receipt=receipt)

        def opening(cipher, counter, data, *, receipt=False):
            nonce = cipher._key, counter, receipt  # noqa: SLF001
            if (plain := open_(cipher, counter, data, receipt=receipt)) is not None:
                assert sealed.get(nonce) == plain, "a forgery is acted on"
                assert nonce not in opened, "a replay is acted on"
                opened.add(nonce)
            return plain

        for _ in range(_ATTACKS):
            self._at(self.rng.uniform(0, STORM_S), self._attack)
        self._at(self.rng.uniform(STORM_S / 2, STORM_S - 20), self._reboot_an_end)
        self._at(STORM_S, lambda: setattr(self.bench, "loss", self.bench.loss / 10))
        with mock.patch.multiple(Cipher, seal=sealing, open=opening):
            seen = super().play()
        clocks = self.bench.clocks.values()
        seen["drifting clocks"] += sum(abs(clock.rate - 1) > 50e-6 for clock in clocks)
        seen["reboots"] += self.bench.boots - len(clocks)
        seen["sleepers"] += len(self.bench.slept_s)
        seen["opened"] += len(opened)
        return seen

    def _reboot_an_end(self):
        """That is when a key could be used again."""
        hosts = [name for name, body in self.bench.bodies.items() if body.tasks]
        if self.bench.bodies[name := self.rng.choice([*hosts, "sink"])].powered:
            self._inject("node-down", node=name)
            self._inject("node-up", node=name)

    def _attack(self):
        """Replay a few frames, or alter them, with or without the link key."""
        rng, bench = self.rng, self.bench
        link_key = bench.site.coordinator.core.site.mesh.link_key
        start, how = (
            rng.randrange(len(bench.air) + 1),
            rng.choice(["replay", "outsider", "insider"]),
        )
        for _, sender, peers, heard in bench.air[start : start + 3]:
            raw = heard
            if how == "outsider":
                raw = heard[:10] + rng.randbytes(len(heard) - 10)
            elif how == "insider" and frames.is_mesh_frame(heard):
                frame = frames.decode(heard, link_key)
                number = (frame.number + rng.randrange(4)) % frames.NUMBERS
                raw = frame._replace(number=number, data=rng.randbytes(len(frame.data))).encode(
                    link_key
                )
            for peer in filter(None, peers):
                bench.inject_frame(peer, raw, sender)
            self.inspector.seen[how] += 1
