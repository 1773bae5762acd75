import { ics23, verifyMembership } from '@confio/ics23';
import { smtSpec } from '@confio/ics23/build/proofs.js';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryStore } from '../../host/sim/store.ts';
import { fromHex, utf8 } from '../../src/bytes.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { encodeChunk, readChunk } from '../../src/join/chunks.ts';
import { verifyProof } from '../../src/light/ics23.ts';
import { prove } from '../../src/light/prove.ts';
import { decode, encode } from '../../src/proto/codec.ts';
import { CommitmentProofSchema } from '../../src/proto/gen/ics23_pb.ts';
import { ChunkSchema } from '../../src/proto/gen/light_pb.ts';
import { Nodes, writeOf } from '../../src/state/nodes.ts';
import { pathOf, plant, rowsOf, Trie } from '../../src/state/trie.ts';

const OPTIONS = { seed: 16, numRuns: 25 };
const SPEC = { ...smtSpec, leafSpec: { ...smtSpec.leafSpec, prehashKey: ics23.HashOp.SHA256 } };
/** In the order of their paths. */
const KEYS = Array.from({ length: 24 }, (_, i) => `key/${i}`).sort((a, b) =>
  pathOf(a) < pathOf(b) ? -1 : 1,
);
const someKeys = fc.subarray(KEYS, { minLength: 1 });
const rowOf = (key) => [key, utf8(`value of ${key}`)];

function trieOf(rows) {
  const store = new MemoryStore();
  void store.write(rowsOf(plant(rows, 0)).map(writeOf));
  return Trie.at(new Nodes(store, 1 << 20), 0);
}

const isRefused = (verify) => attempt(verify) instanceof Malformed;

test('each key is proved present or absent, and @confio/ics23 agrees on presence', () => {
  fc.assert(
    fc.property(someKeys, (held) => {
      const trie = trieOf(held.map(rowOf));
      for (const key of KEYS) {
        const [proof, [, value]] = [prove(trie, key), rowOf(key)];
        const found = verifyProof(trie.root, key, proof);
        expect(found && Buffer.from(found)).toEqual(held.includes(key) ? value : undefined);
        const theirs = ics23.CommitmentProof.decode(proof);
        expect(verifyMembership(theirs, SPEC, fromHex(trie.root), utf8(key), value)).toBe(held.includes(key));
      }
    }),
    OPTIONS,
  );
});

test('no pair of true proofs shows a key absent, but that of its neighbours', () => {
  fc.assert(
    fc.property(fc.subarray(KEYS, { minLength: 1, maxLength: 6 }), fc.constantFrom(...KEYS), (held, key) => {
      const trie = trieOf(held.map(rowOf));
      const exist = (other) => other && decode(CommitmentProofSchema, prove(trie, other)).exist;
      const before = held.findLast((other) => pathOf(other) < pathOf(key));
      const after = held.find((other) => pathOf(other) > pathOf(key));
      for (const left of [undefined, ...held]) {
        for (const right of [undefined, ...held]) {
          const proof = encode(CommitmentProofSchema, {
            nonexist: { left: exist(left), right: exist(right) },
          });
          const isTrue = !held.includes(key) && left === before && right === after;
          expect(isRefused(() => verifyProof(trie.root, key, proof))).toBe(!isTrue);
        }
      }
    }),
    OPTIONS,
  );
});

test('no changed byte of a proof changes its answer', () => {
  const trie = trieOf(KEYS.slice(0, 12).concat(KEYS.slice(13)).map(rowOf));
  for (const key of [KEYS[3], KEYS[12]]) {
    const proof = prove(trie, key);
    const truth = verifyProof(trie.root, key, proof);
    for (const at of proof.keys()) {
      const answer = attempt(() => verifyProof(trie.root, key, proof.with(at, proof[at] ^ 1)));
      if (!(answer instanceof Malformed)) expect(answer).toEqual(truth);
    }
  }
});

test('chunks of any size give the whole state, and none with a row left out or changed is taken', () => {
  fc.assert(
    fc.property(someKeys, fc.integer({ min: 1, max: 9 }), (held, rows) => {
      const trie = trieOf(held.map(rowOf));
      const keys = [];
      for (let chunk = { end: undefined, isLast: false }; !chunk.isLast; ) {
        const request = { from: chunk.end, rows };
        const bytes = encodeChunk(trie, request);
        const wire = decode(ChunkSchema, bytes);
        for (const [i, row] of wire.rows.entries()) {
          const lies = [wire.rows.with(i, { ...row, value: utf8('other') }), wire.rows.toSpliced(i, 1)];
          for (const lie of lies.filter(({ length }) => length > 0))
            expect(
              isRefused(() => readChunk(trie.root, request, encode(ChunkSchema, { ...wire, rows: lie }))),
            ).toBe(true);
        }
        chunk = readChunk(trie.root, request, bytes);
        keys.push(...chunk.rows.map(([key]) => key));
      }
      expect(keys).toEqual(held);
    }),
    OPTIONS,
  );
});

test('a true chunk is refused if it starts too late, or is shorter or longer than was asked', () => {
  const trie = trieOf(KEYS.map(rowOf));
  const read = (asked, given) => () => readChunk(trie.root, asked, encodeChunk(trie, given));
  expect(read({ rows: 4 }, { from: KEYS[1], rows: 3 })).toThrow('leaves out rows');
  expect(read({ from: KEYS[1], rows: 4 }, { from: KEYS[2], rows: 4 })).toThrow('leaves out rows');
  expect(read({ rows: 4 }, { rows: 3 })).toThrow('cut short');
  expect(read({ rows: 4 }, { rows: 5 })).toThrow('more rows');
});

test('large rows end a chunk early', () => {
  const trie = trieOf(KEYS.map((key) => [key, new Uint8Array(3000)]));
  expect(readChunk(trie.root, { rows: 8 }, encodeChunk(trie, { rows: 8 })).rows).toHaveLength(3);
});
