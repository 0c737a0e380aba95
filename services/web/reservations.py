"""What the station has said of a report's results since it stored them."""

from collections.abc import Collection, Iterable, Mapping

from services.records.events import Revision, Suspicion
from services.records.result import Verdict


class Reservations:
    def __init__(
        self,
        verdicts: Mapping[int, Verdict],
        superseded: Collection[int],
        suspicions: Iterable[Suspicion],
        revisions: Iterable[Revision],
    ) -> None:
        """`superseded` are those that another measurement of the same sample has replaced."""
        self.superseded = superseded
        covered = (
            (mark, [seq for seq in range(mark.first_seq, mark.last_seq + 1) if seq in verdicts])
            for mark in suspicions
        )
        self.marks = [(mark, seqs) for mark, seqs in covered if seqs]
        self.suspect = {seq for _, seqs in self.marks for seq in seqs}
        self.revisions = [(each, verdicts[each.seq]) for each in revisions if each.seq in verdicts]
        self.revised = {each.seq: each.verdict for each, _ in self.revisions}
        overturned = {seq for seq, verdict in self.revised.items() if verdict != verdicts[seq]}
        self.in_doubt = sorted(
            seq
            for seq in self.suspect | overturned
            if seq not in superseded and verdicts[seq] != "INVALID"
        )
        """While there are any, the report has no place for a signature."""

    def fingerprint(self) -> list[object]:
        return [[seqs for _, seqs in self.marks], [each.time for each, _ in self.revisions]]
