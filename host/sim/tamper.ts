// Ways to stand between a node and its network. The node itself always runs the production code.
import {
  type Network,
  type PeerId,
  type Ports,
  type Protocol,
  type Ruling,
  rulingOf,
  type Topic,
} from '../../src/ports.ts';
import type { Endpoint } from './endpoint.ts';
import type { SimNode } from './sim-node.ts';

export interface Tampering {
  /** True if it has dealt with the message, which the node then does not publish. */
  publish?(topic: Topic, data: Uint8Array, endpoint: Endpoint): boolean;
  /** True to keep a gossip message from the node. */
  hides?(topic: Topic, data: Uint8Array): boolean;
  /** Hears that the node threw while it judged a gossip message, which is then ignored. */
  threw?(topic: Topic, error: unknown): void;
  /** Stands around the node's work on a request, which `work` does. */
  serve?(protocol: Protocol, request: Uint8Array, work: () => Uint8Array, from: PeerId): Uint8Array;
  /** Changes what the node answers. A throw refuses the request. */
  answer?(protocol: Protocol, reply: Uint8Array, to: string, request: Uint8Array): Uint8Array;
  /** Hears of gossip before the node does, and gives what is to hear the node's ruling. */
  judging?(topic: Topic, data: Uint8Array): ((ruling: Ruling) => void) | undefined;
  /** Hears of a request of the node's, and gives what is to hear the reply, or that none came, before the node does. */
  asking?(peer: PeerId, protocol: Protocol, request: Uint8Array): ((reply?: Uint8Array) => void) | undefined;
  /** Changes what the node is told. */
  hear?(protocol: Protocol, reply: Uint8Array): Uint8Array;
}

/** Adds to whatever already stands there, from the node's next start on. */
export function tamper(node: SimNode, tampering: Tampering): void {
  const { publish, hides, threw, serve, answer, judging, asking, hear } = tampering;
  const alter = node.alter;
  node.alter = (original, endpoint): Ports => {
    const ports = alter(original, endpoint);
    const inner = ports.network;
    const network: Network = {
      peers: (topic) => inner.peers(topic),
      onPeer: (listener) => inner.onPeer(listener),
      drop: (peer, reason) => inner.drop(peer, reason),
      publish: async (topic, data) => (publish?.(topic, data, endpoint) ? 1 : inner.publish(topic, data)),
      subscribe: (topic, validate) =>
        inner.subscribe(topic, (data, from) => {
          if (hides?.(topic, data)) return 'ignore';
          try {
            const told = judging?.(topic, data);
            const ruling = validate(data, from);
            if (told) void Promise.resolve(ruling).then((given) => told(rulingOf(given)));
            return ruling;
          } catch (error) {
            if (!threw) throw error;
            threw(topic, error);
            return 'ignore';
          }
        }),
      serve: (protocol, handle) =>
        inner.serve(protocol, (request, from) => {
          const work = (): Uint8Array => handle(request, from);
          const reply = serve ? serve(protocol, request, work, from) : work();
          return answer?.(protocol, reply, from, request) ?? reply;
        }),
      request: async (peer, protocol, request) => {
        const told = asking?.(peer, protocol, request);
        const coming = inner.request(peer, protocol, request);
        if (told) void coming.then(told, () => told());
        const reply = await coming;
        return hear?.(protocol, reply) ?? reply;
      },
    };
    return { ...ports, network };
  };
}
