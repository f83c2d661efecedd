"""Limits how fast any one sender is listened to."""

_SENDERS_REMEMBERED = 16_384


class Throttle:
    """A token bucket for each sender."""

    def __init__(self, per_s: float, burst: int) -> None:
        self.per_s = per_s
        self._burst_s = burst / per_s
        self._paid_until_s: dict[str, float] = {}

    def allows(self, sender: str, now: float) -> bool:
        paid_until_s = max(now, self._paid_until_s.pop(sender, now))
        allowed = paid_until_s - now < self._burst_s
        self._paid_until_s[sender] = paid_until_s + allowed / self.per_s
        if len(self._paid_until_s) > _SENDERS_REMEMBERED:
            del self._paid_until_s[next(iter(self._paid_until_s))]
        return allowed
