// Ways to mislead a node that joins. None of them needs a validator's key.
import { PROTOCOLS } from '../../../src/ports.ts';
import { decode, encode } from '../../../src/proto/codec.ts';
import { type Chunk, ChunkSchema, SnapshotRequestSchema } from '../../../src/proto/gen/light_pb.ts';
import type { Cluster } from '../cluster.ts';
import type { Rng } from '../rng.ts';
import type { SimNode } from '../sim-node.ts';
import { tamper } from '../tamper.ts';

const JUST_IN_TIME_MS = PROTOCOLS.snapshot.timeoutMs - 1000;

function flipped(bytes: Uint8Array, rng: Rng): Uint8Array {
  const at = rng.between(0, Math.max(0, bytes.length - 1));
  return Uint8Array.from(bytes, (byte, i) => (i === at ? byte ^ 1 : byte));
}

function falsified({ rows, ...chunk }: Chunk, rng: Rng): Uint8Array {
  const at = rng.between(0, Math.max(0, rows.length - 1));
  const lies = [
    rows.map((row, i) => (i === at ? { ...row, value: flipped(row.value, rng) } : row)),
    rows.filter((_, i) => i !== at),
    [],
  ];
  return encode(ChunkSchema, { ...chunk, rows: rng.pick(lies) });
}

/** Offers the newest snapshot, so as to be asked first. It then lies or stalls now and then. */
export function serveFalseSnapshots(node: SimNode, { hub }: Cluster, rng: Rng): void {
  node.options.snapshotLayers = 1;
  tamper(node, {
    answer(protocol, reply, _, request) {
      const isChunk = protocol === 'snapshot' && decode(SnapshotRequestSchema, request).layer > 0n;
      if (isChunk) return rng.chance(0.5) ? falsified(decode(ChunkSchema, reply), rng) : reply;
      return ['snapshot', 'light'].includes(protocol) && rng.chance(0.1) ? flipped(reply, rng) : reply;
    },
  });
  hub.routes.push(({ from, channel, isReply }) =>
    channel === 'snapshot' && isReply && from === node.name && rng.chance(0.2) ? JUST_IN_TIME_MS : undefined,
  );
}
