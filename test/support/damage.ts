import fc from 'fast-check';

const LARGEST_GROWTH_BYTES = (2 << 20) + 1;

/** Bytes that protobuf, JSON and text decoders treat specially. */
const byte = fc.oneof(fc.nat(255), fc.constantFrom(0x00, 0x01, 0x0a, 0x22, 0x27, 0x7f, 0x80, 0xff));
const fewBytes = fc.array(byte, { minLength: 1, maxLength: 12 }).map((bytes) => Buffer.from(bytes));

function damage(sample: Buffer): fc.Arbitrary<Buffer> {
  const place = fc.noBias(fc.nat(Math.max(0, sample.length - 1)));
  const splice = (at: number, removed: number, inserted: Uint8Array) =>
    Buffer.concat([sample.subarray(0, at), inserted, sample.subarray(at + removed)]);
  const truncated = place.map((at) => sample.subarray(0, at));
  const flipped = fc
    .tuple(place, fc.nat(7))
    .map(([at, bit]) => splice(at, 1, Uint8Array.of((sample[at] ?? 0) ^ (1 << bit))));
  const overwritten = fc.tuple(place, fewBytes).map(([at, bytes]) => splice(at, bytes.length, bytes));
  const inserted = fc.tuple(fc.nat(sample.length), fewBytes).map(([at, bytes]) => splice(at, 0, bytes));
  const deleted = fc
    .tuple(place, fc.integer({ min: 1, max: 40 }))
    .map(([at, n]) => splice(at, n, Buffer.of()));
  const repeated = fc.tuple(place, place).map(([at, from]) => splice(at, 0, sample.subarray(from)));
  const oversized = fc
    .tuple(fc.nat(sample.length), fc.constantFrom(1 << 10, 1 << 17, LARGEST_GROWTH_BYTES), byte)
    .map(([at, size, fill]) => splice(at, 0, Buffer.alloc(size, fill)));
  const noise = fc.uint8Array({ maxLength: 200 }).map((bytes) => Buffer.from(bytes));
  const small = fc.oneof(truncated, flipped, overwritten, inserted, deleted, repeated, noise);
  return fc.oneof({ arbitrary: small, weight: 19 }, { arbitrary: oversized, weight: 1 });
}

/**
 * Truncated, mutated and oversized copies of the samples, and noise; never one of the samples.
 * A result may still be well-formed, as when the damage falls in a signature.
 */
export function damaged(validSamples: Uint8Array[]): fc.Arbitrary<Uint8Array> {
  const samples = validSamples.map((sample) => Buffer.from(sample));
  return fc.oneof(...samples.map(damage)).filter((bytes) => !samples.some((sample) => sample.equals(bytes)));
}
