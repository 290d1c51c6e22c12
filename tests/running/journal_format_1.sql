-- A journal of format 1, which every later release must still read.
-- The run at (0.5, 0.25) gave (10, -2), and the run at (1, 2) failed.
PRAGMA application_id = 1936745322;
PRAGMA user_version = 1;
CREATE TABLE identity (subject TEXT PRIMARY KEY, parts TEXT NOT NULL);
CREATE TABLE runs (
    x BLOB NOT NULL UNIQUE, y BLOB, ndim INTEGER NOT NULL, reason TEXT NOT NULL,
    details TEXT NOT NULL, seconds REAL NOT NULL, crc INTEGER NOT NULL
);
INSERT INTO identity VALUES ('another model', '{"the command": "0123456789abcdef", "`calls`": null}');
INSERT INTO runs VALUES
    (x'000000000000e03f000000000000d03f', x'000000000000244000000000000000c0', 1, '', '', 61.5, 128874773),
    (x'000000000000f03f0000000000000040', NULL, 0, 'The mesh is inverted.', '', 2.0, 699203681);
