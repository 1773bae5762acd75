// What the faulty can make an honest node hold and store. All is measured from outside the node.

import { type Hex, sha256Hex } from '../../../src/bytes.ts';
import type { Chain } from '../../../src/chain/chain.ts';
import { byParty } from '../../../src/chain/writes.ts';
import { describe, type Message } from '../../../src/hare/message.ts';
import { proposalId } from '../../../src/proposal/proposal.ts';
import { decodeBundle, encodeFetch } from '../../../src/proposal/wire.ts';
import { decodeTx } from '../../../src/tx/decode.ts';
import type { Cluster } from '../cluster.ts';
import type { NetworkObserver } from '../hub.ts';
import type { SimNode } from '../sim-node.ts';
import { tamper } from '../tamper.ts';
import { messageIn, proposalIn, readable } from '../wiretap.ts';
import type { Fail } from './roll.ts';
import { decidedProposals, signedTxIn } from './validity.ts';

const MAX_REREADS = 4;

const total = (items: readonly [string, number][]): number =>
  items.reduce((sum, [, bytes]) => sum + bytes, 0);

/** Names each thing that a message proves, whoever signed it. */
function proofsIn({ layer, type, iteration, statuses, certificate }: Message): string[] {
  const proofs = [
    statuses && `statuses ${statuses.iteration}`,
    certificate && `certificate ${certificate.iteration}`,
    certificate && type === 'propose' && `proof B ${iteration} ${certificate.set.id}`,
  ];
  return proofs.flatMap((proof) => (proof ? `${layer}/${proof}` : []));
}

/**
 * A node keeps two messages of a signer for a round, and two proposals. Far layers and iterations get none.
 * Beyond that, it may keep the first message that brings it a proof.
 */
function gossipCheck(
  cluster: Cluster,
  node: SimNode,
  highestIteration: () => number,
  fail: Fail,
): NetworkObserver {
  const held = new Map<string, Set<string>>();
  const hold = (layer: number, slot: string, id: string, what: () => string, provesMore = false): void => {
    const ids = held.get(slot) ?? new Set();
    if (ids.size < 2 || !provesMore) held.set(slot, ids.add(id));
    if (ids.size > 2) fail('bounds', `${node.name} accepted a third for one slot: ${what()}`);
    if (node.handle && layer > node.height + 2)
      fail('bounds', `${node.name}, at height ${node.height}, accepted ${what()}`);
  };
  const proved = new Set<string>();
  const forget = (): void => {
    held.clear();
    proved.clear();
  };
  node.observers.push({ starting: forget, committed: forget });
  return {
    judged({ channel, data }, verdict) {
      if (verdict !== 'accept') return;
      const proposal = proposalIn(cluster.genesisHash, channel, data);
      if (proposal) {
        const { layer, proposer, id } = proposal;
        hold(layer, `${layer}/${proposer}`, id, () => `a proposal for layer ${layer}`);
      }
      const message = messageIn(channel, data);
      if (!message) return;
      const { layer, signer, type, iteration, parent, lock, setId } = message;
      const known = proved.size;
      for (const proof of proofsIn(message)) proved.add(proof);
      const slot = `${layer}/${signer}/${type}/${iteration}`;
      hold(layer, slot, `${parent}/${lock}/${setId}`, () => describe(message), proved.size > known);
      if (iteration > highestIteration() + 2)
        fail('bounds', `${node.name} accepted ${describe(message)}, far ahead of all`);
    },
  };
}

/**
 * A proposal can make a node hold a block's worth of bytes, and the one reply that passes that limit.
 * What the node holds of a faulty peer's replies is learnt by asking for it, as a new peer would.
 */
function fetchCheck(
  cluster: Cluster,
  node: SimNode,
  honest: ReadonlySet<string>,
  fail: Fail,
): NetworkObserver {
  const { hub, genesisHash, genesis } = cluster;
  const blockBytes = genesis.params.blockGasLimit / genesis.params.gasPerByte;
  const fresh = () => ({ served: new Map<Hex, number>(), largest: 0, naming: new Set<Hex>() });
  let open = fresh();
  let probes = 0;
  const isHeld = (id: Hex): boolean =>
    (hub.answer(node.name, `probe${probes++}`, 'fetch', encodeFetch({ proposalIds: [id], txIds: [id] }))
      ?.length ?? 0) > 0;
  node.observers.push({ committed: () => (open = fresh()) });
  return {
    sent({ from, channel, data, isReply }) {
      const proposal = proposalIn(genesisHash, channel, data);
      if (proposal?.txIds.length) open.naming.add(proposal.id);
      if (channel !== 'fetch' || !isReply || honest.has(from)) return;
      const limit = Math.max(1, open.naming.size) * (blockBytes + open.largest);
      const held = total([...open.served]) > limit ? total([...open.served].filter(([id]) => isHeld(id))) : 0;
      if (held > limit)
        fail(
          'bounds',
          `${node.name} holds ${held} fetched bytes for layer ${node.height + 1}, over ${limit}`,
        );
      const { proposals = [], bodies = [] } = readable(() => decodeBundle(data)) ?? {};
      for (const bytes of proposals) open.served.set(proposalId(genesisHash, bytes), bytes.length);
      for (const raw of bodies) open.served.set(sha256Hex(raw), raw.length);
      open.largest = Math.max(open.largest, data.length);
    },
  };
}

/** To answer one request, a node may read a row of its store only a few times, and for a fetch only once. */
function checkReads(node: SimNode, fail: Fail): void {
  let reads: [key: string, bytes: number][] | undefined;
  const { alter } = node;
  node.alter = (original, endpoint) => {
    const get = (key: string): Uint8Array | undefined => {
      const value = original.store.get(key);
      reads?.push([key, value?.length ?? 0]);
      return value;
    };
    return alter({ ...original, store: { ...original.store, get } }, endpoint);
  };
  tamper(node, {
    serve(protocol, request, answer) {
      reads = [];
      try {
        return answer();
      } finally {
        const [read, distinct] = [total(reads), total([...new Map(reads)])];
        const again = protocol === 'fetch' && reads.length - new Map(reads).size;
        reads = undefined;
        if (again) fail('bounds', `${node.name} read ${again} rows again to answer one fetch`);
        if (read > MAX_REREADS * distinct + request.length)
          fail(
            'bounds',
            `${node.name} read ${read} bytes, of ${distinct} distinct ones, to answer one ${protocol}`,
          );
      }
    },
  });
}

type Accounts = ReadonlyMap<Hex, { nonce: bigint; balance: bigint } | undefined>;

/** A tx that the layer stores and does not run, though no rival took its place: it could never have run. */
function freeRider(cluster: Cluster, chain: Chain, before: Accounts): Hex | undefined {
  const executed = new Set(chain.head.txIds);
  for (const { txIds } of decidedProposals(chain, chain.head.layer)) {
    if (txIds.every((id) => executed.has(id))) continue;
    const txs = txIds.map((id) => ({ id, ...signedTxIn(cluster, chain.body(id) ?? new Uint8Array()) }));
    const rider = txs.find(({ id, sender = '', nonce = 0n, fee = 0n }) => {
      const account = before.get(sender);
      const own = BigInt(txs.filter((other) => other.sender === sender).length);
      return !executed.has(id) && (!account || nonce >= account.nonce + own || fee > account.balance);
    });
    if (rider) return rider.id;
  }
  return undefined;
}

function checkStored(cluster: Cluster, honest: readonly SimNode[], fail: Fail): void {
  let judged = 0;
  let before: Accounts = new Map(
    cluster.genesis.balances.map(({ address, amount }) => [address, { nonce: 0n, balance: amount }]),
  );
  const committed = ({ handle }: SimNode): void => {
    if (!handle || handle.chain.head.layer <= judged) return;
    const { chain } = handle;
    const rider = chain.head.layer === judged + 1 && freeRider(cluster, chain, before);
    if (rider)
      fail('bounds', `layer ${chain.head.layer} stores tx ${rider}, which could not run and paid nothing`);
    judged = chain.head.layer;
    const { app } = cluster.genesis;
    const txs = chain.head.txIds.map((id) => decodeTx(app, chain.body(id) ?? new Uint8Array(), id));
    const known = [...before.keys(), ...byParty(app, txs).keys()];
    before = new Map(known.map((address) => [address, chain.account(address)]));
  };
  for (const node of honest) node.observers.push({ committed });
}

export function checkBounds(cluster: Cluster, honest: readonly SimNode[], fail: Fail): void {
  const names = new Set(honest.map(({ name }) => name));
  let highestIteration = 0;
  const byReceiver = new Map(
    honest.map((node) => [
      node.name,
      {
        ...gossipCheck(cluster, node, () => highestIteration, fail),
        ...fetchCheck(cluster, node, names, fail),
      },
    ]),
  );
  cluster.hub.observers.push({
    published(_, topic, data) {
      highestIteration = Math.max(highestIteration, messageIn(topic, data)?.iteration ?? 0);
    },
    sent: (packet) => byReceiver.get(packet.to)?.sent?.(packet),
    judged: (packet, ...ruling) => byReceiver.get(packet.to)?.judged?.(packet, ...ruling),
  });
  checkStored(cluster, honest, fail);
  for (const node of honest) checkReads(node, fail);
}
