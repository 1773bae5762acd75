// A node answers a request within the stated limits with all that it has, and refuses any other.
import type { Chain } from '../../../src/chain/chain.ts';
import { PROTOCOLS, type Protocol } from '../../../src/ports.ts';
import { decode } from '../../../src/proto/codec.ts';
import {
  LayersReplySchema,
  LayersRequestSchema,
  PullReplySchema,
  PullRequestSchema,
} from '../../../src/proto/gen/peer_pb.ts';
import type { SimNode } from '../sim-node.ts';
import { tamper } from '../tamper.ts';
import { readable } from '../wiretap.ts';
import type { Fail } from './roll.ts';

const MAX_LAYERS = 100;

function rangeProblem({ head, base }: Chain, request: Uint8Array, reply?: Uint8Array): string | undefined {
  const { from, count } = decode(LayersRequestSchema, request);
  const asked = `${count} layers from ${from}, at height ${head.layer} and pruned up to ${base}`;
  const isSound = from > base && from <= Number.MAX_SAFE_INTEGER && count <= MAX_LAYERS;
  if (isSound !== !!reply) return `${reply ? 'answered' : 'refused'} a request for ${asked}`;
  if (!reply || 2 * reply.length > PROTOCOLS.layers.maxReplyBytes) return undefined;
  const { height, layers } = decode(LayersReplySchema, reply);
  const owed = Math.max(0, Math.min(count, head.layer + 1 - Number(from)));
  if (layers.length === owed && Number(height) === head.layer) return undefined;
  return `gave ${layers.length} layers and the height ${height} when asked for ${asked}`;
}

function pullProblem({ head, base }: Chain, request: Uint8Array, reply?: Uint8Array): string | undefined {
  const { layer } = decode(PullRequestSchema, request);
  if (layer <= base || layer > head.layer) return undefined;
  const isServed = reply && decode(PullReplySchema, reply).decision.length > 0;
  return isServed ? undefined : `gave no decision for layer ${layer}, which it has committed`;
}

const PROBLEMS: Partial<Record<Protocol, typeof rangeProblem>> = { layers: rangeProblem, pull: pullProblem };

export function checkService(honest: readonly SimNode[], fail: Fail): void {
  for (const node of honest)
    tamper(node, {
      serve(protocol, request, work) {
        let reply: Uint8Array | undefined;
        try {
          reply = work();
          return reply;
        } finally {
          const chain = node.handle?.chain;
          const problem = chain && readable(() => PROBLEMS[protocol]?.(chain, request, reply));
          if (problem) fail('service', `${node.name} ${problem}`);
        }
      },
    });
}
