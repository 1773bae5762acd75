import fc from 'fast-check';
import { expect, test } from 'vitest';
import { equalBytes } from '../../src/bytes.ts';
import { encode, encodeLists } from '../../src/proto/codec.ts';
import { BundleSchema } from '../../src/proto/gen/peer_pb.ts';

test('encodeLists gives the bytes that the library gives', () => {
  const size = fc.constantFrom(0, 1, 127, 128, 300, 16_383, 16_384, 2 ** 21);
  const items = fc.array(
    fc.tuple(size, fc.nat(255)).map(([length, fill]) => Buffer.alloc(length, fill)),
    { maxLength: 4 },
  );
  const property = fc.property(items, items, (proposals, bodies) => {
    expect(equalBytes(encodeLists(proposals, bodies), encode(BundleSchema, { proposals, bodies }))).toBe(
      true,
    );
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});
