// Reads from LevelDB's MANIFEST which files the database should have.
import { BinaryReader } from '@bufbuild/protobuf/wire';
import { Malformed } from '../../../src/errors.ts';
import { readRecords } from './records.ts';

const TAGS = { log: 2, deletedTable: 6, newTable: 7 };

/** The fields that follow each tag of an edit: `n` is a varint, and `b` is bytes after their length. */
const LAYOUTS: Record<number, string> = {
  1: 'b',
  2: 'n',
  3: 'n',
  4: 'n',
  5: 'nb',
  6: 'nn',
  7: 'nnnbb',
  9: 'n',
};

export interface Manifest {
  /** The number of the oldest log that is not in a table yet. It is 0 until the first opening ends. */
  log: number | undefined;
  /** The size of each table, by its number. */
  tables: Map<number, number>;
}

export function readManifest(file: Buffer): Manifest {
  const manifest: Manifest = { log: undefined, tables: new Map() };
  for (const edit of readRecords(file).sound) {
    for (const reader = new BinaryReader(edit); reader.pos < reader.len; ) {
      const tag = reader.uint32();
      const layout = LAYOUTS[tag];
      if (!layout) throw new Malformed(`a MANIFEST has the unknown tag ${tag}`);
      const [first = 0, table = 0, size = 0] = [...layout].map((field) =>
        field === 'n' ? Number(reader.uint64()) : reader.bytes().length,
      );
      if (tag === TAGS.log) manifest.log = first;
      // A table that moves to another level is deleted first, and then added.
      if (tag === TAGS.deletedTable) manifest.tables.delete(table);
      if (tag === TAGS.newTable) manifest.tables.set(table, size);
    }
  }
  return manifest;
}
