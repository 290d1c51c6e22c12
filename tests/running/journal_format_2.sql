-- A journal of format 2, which every later release must still read.
PRAGMA application_id = 1936745322;
PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE identity (subject TEXT PRIMARY KEY, parts TEXT NOT NULL);
INSERT INTO "identity" VALUES('model','{"the contents of the model": "de5f1344ba0fb53232c68e7d60bebdfe", "the function''s code": "713166971d730f81fcf8b757f2ea239d", "the command": "b6d5345314e24ca58f768dd9c993c948", "the names": "aee3d4a73ac474738bde2b90ad0a1758", "the output": "d286e94f901dc1a11729eb715bf7832f"}');
INSERT INTO "identity" VALUES('dependencies','{"the file mesh": "152397e39cbd1ca8d0be17ba26d2077b"}');
INSERT INTO "identity" VALUES('other inputs','{"the names or their order": "0eee9b877a38008ec95e7e94289acdc5", "the law of a": "0.013 0.21 0.53 0.79 0.987", "the law of b": "0.013 0.21 0.53 0.79 0.987", "the correlation": "7b38b86d9a7e623764dc234b5d8aa67a"}');
INSERT INTO "identity" VALUES('changed by running','{}');
INSERT INTO "identity" VALUES('outputs','{"u": null, "v": null}');
CREATE TABLE runs (
    x BLOB NOT NULL,         -- little-endian doubles
    y BLOB,                  -- the same; NULL if the run failed
    ndim INTEGER NOT NULL,   -- 0 for a number, 1 for a list
    reason TEXT NOT NULL,    -- why it failed, or a warning about its value
    details TEXT NOT NULL,
    seconds REAL NOT NULL,
    crc INTEGER NOT NULL,    -- CRC-32 of x, y and a byte of ndim, as SQLite keeps no checksum
    place REAL NOT NULL,     -- a number by which points near x are found
    study TEXT NOT NULL,
    stage TEXT NOT NULL
);
INSERT INTO "runs" VALUES(X'000000000000E03F000000000000D03F',X'000000000000E03F000000000000D03F',1,'','',2.53825059999144286848e-02,254881968,1.66559242031883503187e+00,'','');
INSERT INTO "runs" VALUES(X'000000000000E03F000000000000D03F',X'000000000000E03F000000000000D03F',1,'','',1.10245519999807584099e-02,254881968,1.66559242031883503187e+00,'','');
INSERT INTO "runs" VALUES(X'000000000000E03F000000000000E03F',X'000000000000E03F000000000000E03F',1,'','',7.69647200013423571363e-03,513579070,2.32977308857252385365e+00,'project(degree=0)','grid');
CREATE TABLE studies (
    name TEXT PRIMARY KEY,      -- a digest of all that decides which points it asks for
    question TEXT NOT NULL,     -- what its runs are for
    allowance INTEGER NOT NULL, -- what its runs in hand add to its budget
    finished INTEGER NOT NULL
);
CREATE TABLE plans (
    study TEXT NOT NULL,
    number INTEGER NOT NULL,    -- 0 for the study's runs in hand, then 1, 2, ... for its batches
    stage TEXT NOT NULL,
    x BLOB NOT NULL,            -- little-endian doubles, point after point
    crc INTEGER NOT NULL,
    PRIMARY KEY (study, number)
);
CREATE INDEX places ON runs (place);
CREATE INDEX slow ON runs (seconds) WHERE seconds > 0.1;
COMMIT;
