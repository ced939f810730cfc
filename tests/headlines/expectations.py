"""What a headline value is held to, and how it is read from a finished example or demo."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

NUMBER = r"([-−+]?\d(?:[\d,]*\d)?(?:\.\d+)?(?:e[-+]?\d+)?)"


def numbers_in(text, phrase):
    """The numbers, as they are written, at each place where `phrase` has its `#`."""
    words = [NUMBER.join(map(re.escape, word.split("#"))) for word in phrase.split()]
    return re.findall(r"\s+".join(words), text)


def value_of(written):
    return float(written.replace(",", "").replace("−", "-"))


@dataclass(frozen=True)
class Expected:
    """The range in which a value must lie, and where that range comes from."""

    low: float
    high: float
    source: str

    def misses(self, what, value):
        if self.low <= value <= self.high:
            return []
        return [f"{what}: {value:.6g} is not in {self.low:.6g} to {self.high:.6g} ({self.source})"]


def near(value, share, source):
    return Expected(value - share * abs(value), value + share * abs(value), source)


def by_hand(value, how):
    """A total that the forcing alone decides, so it holds to the solver's tolerance."""
    return near(value, 1e-6, f"by hand: {how}")


def regression(value, share, why_sane):
    """A value of our own. It shows that a result has changed, and not that it is right."""
    return near(value, share, f"a regression value: {why_sane}")


@dataclass(frozen=True)
class Outcome:
    """What an example or a demo has left: its folder, its output and a script's variables."""

    folder: Path
    printed: str
    names: dict = field(default_factory=dict)

    def number(self, phrase):
        """The number that was printed where `phrase` has its `#`, the first time."""
        found = numbers_in(self.printed, phrase)
        assert found, f"{phrase!r} is not in:\n{self.printed}"
        return value_of(found[0])

    def row(self, start):
        """The numbers in the first printed line that starts so."""
        rest = re.search(rf"^{re.escape(start)}(.*)", self.printed, re.M)
        assert rest, f"no line starts with {start!r} in:\n{self.printed}"
        return [value_of(each) for each in re.findall(NUMBER, rest[1])]

    def entry(self, file, *keys):
        """An entry of a JSON file, or of the `summary.json` in a folder."""
        path = self.folder / file
        found = json.loads((path / "summary.json" if path.is_dir() else path).read_text("utf-8"))
        for key in keys:
            found = found[key]
        return found


def printed(phrase):
    return lambda outcome: outcome.number(phrase)


def in_row(start, column):
    return lambda outcome: outcome.row(start)[column]


def stored(file, *keys, times=1):
    """`times` turns the entry into the unit, or the sign, in which it is quoted."""
    return lambda outcome: times * outcome.entry(file, *keys)
