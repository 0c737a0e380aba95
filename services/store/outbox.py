"""Messages that a broker has yet to acknowledge, oldest first."""

from collections.abc import Collection, Iterable

from services.store.database import Database


class Outbox:
    def __init__(self, database: Database) -> None:
        self._database = database

    def waiting(
        self, after: int, limit: int, but_not: Collection[str] = ()
    ) -> list[tuple[int, str, str]]:
        """Each message's number, topic and payload, leaving out the topics in `but_not`."""
        sql = (
            "SELECT n, topic, coalesce(outbox.payload, results.payload) FROM outbox"
            " LEFT JOIN results USING (seq) WHERE n > ?"
            f" AND topic NOT IN ({','.join('?' * len(but_not))}) ORDER BY n LIMIT ?"
        )
        return list(self._database.rows(sql, after, *but_not, limit))

    def acknowledge(self, numbers: Iterable[int]) -> None:
        with self._database.transaction() as db:
            db.executemany("DELETE FROM outbox WHERE n = ?", [(n,) for n in numbers])

    def depth(self) -> int:
        return int(self._database.value("SELECT count(*) FROM outbox"))

    def first_unsent_seq(self) -> int | None:
        seq = self._database.value("SELECT min(seq) FROM outbox")
        return seq and int(seq)

    def newest_result(self) -> str | None:
        payload = self._database.value("SELECT payload FROM results ORDER BY seq DESC LIMIT 1")
        return payload and str(payload)

    def replay(self, first_seq: int, last_seq: int) -> int:
        with self._database.transaction() as db:
            return db.execute(
                "INSERT INTO outbox (topic, seq)"
                " SELECT 'result', seq FROM results WHERE seq BETWEEN ? AND ? ORDER BY seq",
                (first_seq, last_seq),
            ).rowcount
