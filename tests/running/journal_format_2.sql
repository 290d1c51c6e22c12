-- A journal of format 2, which every later release must still read.
PRAGMA application_id = 1936745322;
PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE identity (subject TEXT PRIMARY KEY, parts TEXT NOT NULL);
INSERT INTO "identity" VALUES('model','{"the contents of the model": "081e661a092994fce51d95d781d4da4c", "the function''s code": "b7ed7045afb9d326499aeba946d323a9", "the command": "49ccc98c7c72214476e41c1ed926b1ee", "the names": "1362d22949acafcd21a841a88dffd799", "the output": "21d6800c78f99f395c70193dabcb5f5c"}');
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
INSERT INTO "runs" VALUES(X'000000000000E03F000000000000D03F',X'000000000000E03F000000000000D03F',1,'','',0.0444811679999475,254881968,1.66559242031883503187e+00,'','');
INSERT INTO "runs" VALUES(X'000000000000E03F000000000000D03F',X'000000000000E03F000000000000D03F',1,'','',1.53434799999558890704e-02,254881968,1.66559242031883503187e+00,'','');
INSERT INTO "runs" VALUES(X'000000000000E03F000000000000E03F',X'000000000000E03F000000000000E03F',1,'','',7.98202699979810859076e-03,513579070,2.32977308857252385365e+00,'project(degree=0)','grid');
CREATE INDEX places ON runs (place);
CREATE INDEX slow ON runs (seconds) WHERE seconds > 0.1;
COMMIT;
