"""Find results by a part of their sample id or lot."""

from services.store.database import Database


def matching_seqs(
    database: Database, sample_id: str, lot: str, last_seq: int, limit: int
) -> list[int]:
    """Newest first. An empty text matches everything, and the case of Latin letters is free."""
    sql = (
        "SELECT seq FROM results WHERE seq <= ?1"
        " AND (?2 = '' OR id = ?2 OR instr(lower(sample_id), lower(?2)))"
        " AND (?3 = '' OR instr(lower(lot), lower(?3))) ORDER BY seq DESC LIMIT ?4"
    )
    return [seq for (seq,) in database.rows(sql, last_seq, sample_id, lot, limit)]
