-- A journal of format 4, which every later release must still read.
PRAGMA application_id = 1936745322;
PRAGMA user_version = 4;
BEGIN TRANSACTION;
CREATE TABLE identity (subject TEXT PRIMARY KEY, parts TEXT NOT NULL);
INSERT INTO "identity" VALUES('model','{"the function''s code": "f4c7ab1b787f024547881e9faf31644f", "the contents of the model": "4f53cda18c2baa0c0354bb5f9a3ecbe5"}');
INSERT INTO "identity" VALUES('dependencies','{}');
INSERT INTO "identity" VALUES('fields','{}');
INSERT INTO "identity" VALUES('changed by running','{}');
CREATE TABLE runs (
    x BLOB NOT NULL,         -- little-endian doubles
    y BLOB,                  -- the same; NULL if the run failed
    ndim INTEGER NOT NULL,   -- 0 for a number, 1 for a list, 2 for parts, whose form is in details
    reason TEXT NOT NULL,    -- why it failed, or a warning about its value
    details TEXT NOT NULL,
    seconds REAL NOT NULL,
    crc INTEGER NOT NULL,    -- CRC-32 of x, y and a byte of ndim, as SQLite keeps no checksum
    place REAL NOT NULL,     -- a number by which points near x are found
    study TEXT NOT NULL,
    stage TEXT NOT NULL
, gradient BLOB, seed INTEGER);
INSERT INTO "runs" VALUES(X'0000000000000040',X'0000000459B6D9410000000000000000000000000000F03F00000000000000000000000000000040',2,'','{"parts": [["seed", [], "float64", ""], ["v", [2], "float64", "t"]]}',2.90040006802883e-05,304689404,2.88727095035762060248e+00,'','',NULL,1725522960);
INSERT INTO "runs" VALUES(X'0000000000000040',X'0000000027C74D410000000000000000000000000000F03F00000000000000000000000000000040',2,'','{"parts": [["seed", [], "float64", ""], ["v", [2], "float64", "t"]]}',1.55589987116400152444e-05,3434692785,2.88727095035762060248e+00,'','',NULL,3903054);
CREATE INDEX places ON runs (place);
CREATE INDEX slow ON runs (seconds) WHERE seconds > 0.1;
COMMIT;
