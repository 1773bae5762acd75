// A designer's checks. They see plain data of one layer, as those of the explorer do.
import type { Hex } from '../../../src/bytes.ts';
import { messageOf } from '../../../src/errors.ts';
import { decodeCertificate } from '../../../src/hare/certificate.ts';
import type { Message, MessageType } from '../../../src/hare/message.ts';
import { UsageError } from '../../files/errors.ts';
import type { Fail } from '../checks/roll.ts';
import type { Cluster } from '../cluster.ts';
import type { SimNode } from '../sim-node.ts';
import { messageIn } from '../wiretap.ts';

/** What an honest node has done in one layer. A set is a list of its values. */
export interface CheckedNode {
  name: string;
  weight: number;
  /** It is empty until the node has signed its pre-round. */
  input: string[];
  /** In the order of signing. A status has no set. */
  signed: { type: MessageType; iteration: number; lock: number; set: string[] | undefined }[];
  decided: string[] | undefined;
  /** The block that it committed. The explorer has none. `atMs` counts from the start of layer 1. */
  block?: { layer: number; hash: string; timeMs: number; txs: number; atMs: number };
}

/** Is given the honest nodes, and returns what is wrong, if anything is. */
export type Check = (nodes: readonly CheckedNode[]) => string | undefined;

/** Throws UsageError if the check itself is at fault. */
export function askCheck<Node>(
  name: string,
  check: (nodes: Node) => unknown,
  nodes: Node,
): string | undefined {
  let answer: unknown;
  try {
    answer = check(nodes);
  } catch (error) {
    throw new UsageError(`the check "${name}" threw: ${placed(error)}`);
  }
  if (!answer) return undefined;
  if (typeof answer === 'string') return answer;
  if (answer instanceof Promise) answer.catch(() => {});
  const what = answer instanceof Promise ? 'a promise' : `a value of type ${typeof answer}`;
  throw new UsageError(`the check "${name}" gave ${what}: it must give what is wrong as text, or undefined`);
}

/** An error's message, and where it was thrown. */
export function placed(error: unknown): string {
  const [frame] = (error instanceof Error && error.stack?.match(/(?<=^\s+)at .*:\d+\)?$/m)) || [];
  return frame ? `${messageOf(error)}, ${frame}` : messageOf(error);
}

/** Asks every check whenever an honest node signs or commits. Gives a function that throws a check's own fault. */
export function startOwnChecks(
  cluster: Cluster,
  honest: readonly SimNode[],
  checks: Readonly<Record<string, Check>>,
  fail: Fail,
): () => void {
  const layers = new Map<number, CheckedNode[]>();
  const sets = new Map<Hex, readonly Hex[]>();
  const told = new Set<string>();
  let fault: unknown;

  const blank = ({ name }: SimNode, layer: number): CheckedNode => {
    const weight = Number(cluster.validatorsAt(layer).find((each) => each.name === name)?.weight ?? 0);
    return { name, weight, input: [], signed: [], decided: undefined };
  };

  function update(name: string, layer: number, change: (node: CheckedNode) => void): void {
    const nodes = layers.get(layer) ?? honest.map((node) => blank(node, layer));
    layers.set(layer, nodes);
    const node = nodes.find((each) => each.name === name);
    if (!node || fault) return;
    change(node);
    try {
      for (const [check, ask] of Object.entries(checks)) {
        const problem = askCheck(check, ask, structuredClone(nodes));
        if (problem) fail(check, `in layer ${layer}: ${problem}`);
      }
    } catch (error) {
      // A node's own code is on the stack, and would take the error for its own.
      fault = error;
    }
  }

  function noteSets(message: Message | undefined): void {
    for (const set of [message?.set, message?.certificate?.set]) if (set) sets.set(set.id, set.values);
  }

  cluster.hub.observers.push({
    sent: ({ channel, data }) => noteSets(messageIn(channel, data)),
    published(from, topic, data) {
      const message = messageIn(topic, data);
      if (!message) return;
      noteSets(message);
      const { layer, type, iteration, lock, setId, signer } = message;
      const key = [layer, signer, type, iteration, lock, setId].join();
      if (cluster.validatorsAt(layer)[signer]?.name !== from || told.has(key)) return;
      told.add(key);
      update(from, layer, (node) => {
        const set = type === 'status' ? undefined : sets.get(setId)?.slice();
        node.signed.push({ type, iteration, lock, set });
        if (type === 'preRound') node.input = set ?? [];
      });
    },
  });
  cluster.observe({
    committed({ name, handle }, { layer, hash, timeMs, txIds }) {
      const certificate = handle?.chain.certificate(layer);
      update(name, layer, (node) => {
        node.decided = certificate && [...decodeCertificate(certificate).set.values];
        const atMs = cluster.clock.now() - cluster.genesis.timeMs;
        node.block = { layer, hash, timeMs, txs: txIds.length, atMs };
      });
    },
  });
  return () => {
    if (fault) throw fault;
  };
}
