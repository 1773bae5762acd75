import { expect } from 'vitest';
import { tamper } from '../../host/sim/tamper.ts';
import { decodeMessage, encodeMessage } from '../../src/beacon/codec.ts';
import { KINDS, seal, TOPIC_OF } from '../../src/beacon/message.ts';
import { valueOfSupport } from '../../src/beacon/votes.ts';
import { toHex } from '../../src/bytes.ts';
import { PRESETS } from '../../src/chain/params.ts';
import { TestNetwork } from '../support/network.ts';

const kindOf = (topic) => KINDS.find((kind) => TOPIC_OF[kind] === topic);

export const isBeacon = ({ channel }) => kindOf(channel) !== undefined;

/** The devnet's beacon in fewer, longer layers, which are most of a test's cost. */
const FEW_LAYERS = { layersPerEpoch: 7, layerDurationMs: 3000 };

/** Whole nodes. A test speaks for the `mute` ones, whose own beacon messages go nowhere. */
export class BeaconNetwork extends TestNetwork {
  /** Beacon messages as they are published, each with `from`, the node's place. */
  said = [];
  warnings = [];
  #validators = new Map();

  constructor({ mute = [], beacon = {}, params = {}, ...options } = {}) {
    super({
      ...options,
      params: { ...FEW_LAYERS, beacon: { ...PRESETS.devnet.beacon, ...beacon }, ...params },
    });
    for (const i of mute) tamper(this.nodes[i], { publish: (topic) => kindOf(topic) !== undefined });
    for (const node of this.nodes) this.#tap(node);
    this.hub.observers.push({
      published: (name, topic, data) => {
        const from = this.nodes.findIndex((node) => node.name === name);
        if (kindOf(topic))
          this.said.push({ from, ...decodeMessage(kindOf(topic), data, this.genesis.params.beacon) });
      },
    });
    this.observe({
      logged: ({ name }, level, message, fields) =>
        level === 'warn' && this.warnings.push({ name, message, ...fields }),
    });
  }

  /** The snapshots of a node's beacon machines. All but the supervisor end with its part in the run. */
  machines(i = 0) {
    const beacon = this.nodes[i].handle?.actor.system.get('beacon').getSnapshot();
    const voting = beacon?.children.voting?.getSnapshot();
    return {
      beacon,
      voting,
      proposal: beacon?.children.proposal?.getSnapshot(),
      coin: voting?.children.coin?.getSnapshot(),
    };
  }

  /** Such as `live.scheduled` or `signed`. */
  progress(i = 0) {
    const progress = this.machines(i).beacon?.value.epoch.run?.progress;
    return progress?.live ? `live.${progress.live}` : progress;
  }

  async until(isReached) {
    expect(await this.clock.advance(120_000, isReached), String(isReached)).toBe(true);
  }

  /** Until the last block of this epoch. */
  finish(epoch, nodes = this.nodes) {
    return this.runTo((epoch + 1) * this.genesis.params.layersPerEpoch, nodes);
  }

  /** The record that all the nodes hold. */
  beacon(epoch, nodes = this.nodes) {
    const [first, ...rest] = nodes.map((node) => node.handle?.chain.beacon(epoch));
    for (const other of rest) expect(other).toEqual(first);
    return first;
  }

  /** A message of node i in the present run, or in what `scope` changes of it. */
  make(i, draft, scope = {}) {
    const { chain } = this.nodes.findLast((node) => node.handle).handle;
    const present = {
      domain: chain.genesisHash,
      epoch: chain.epoch,
      beacon: chain.beacon(chain.epoch).value,
    };
    return seal({ ...present, ...scope }, draft, this.nodes[i].signer);
  }

  /** Node i's verdict, at this instant. Nothing is relayed. */
  hear(i, message) {
    return this.hearBytes(i, message.kind, encodeMessage(message));
  }

  hearBytes(i, kind, bytes) {
    return this.#validators
      .get(`v${i} ${TOPIC_OF[kind]}`)(bytes, 'tester')
      .then(({ verdict }) => verdict);
  }

  /** Loses the packets that match, until the returned function is called. */
  cut(isLost) {
    this.hub.cuts.add(isLost);
    return () => this.hub.cuts.delete(isLost);
  }

  idOf(proposal) {
    return toHex(this.crypto.verifier.vrfOutput(proposal.seal).subarray(0, 32));
  }

  /** The record that epoch 0 gives if the published proposals count, and these. */
  certifiedWith(...others) {
    const proposals = [
      ...this.said.filter(({ kind, epoch }) => kind === 'proposal' && epoch === 0),
      ...others,
    ];
    const ids = proposals.map((proposal) => this.idOf(proposal));
    return { source: 'certified', value: valueOfSupport(this.genesisHash, 0, ids) };
  }

  #tap(node) {
    const { alter } = node;
    node.alter = (ports, endpoint) => {
      const subscribe = endpoint.subscribe.bind(endpoint);
      endpoint.subscribe = (topic, validate) => {
        this.#validators.set(`${node.name} ${topic}`, validate);
        return subscribe(topic, validate);
      };
      return alter(ports, endpoint);
    };
  }
}

/** Its first run is scheduled, and has not started. */
export async function startBeacon(options = {}) {
  const network = new BeaconNetwork(options);
  await network.start();
  await network.runTo(1);
  return network;
}

export const firstVote = (valid = [], potentiallyValid = []) => ({
  kind: 'firstVote',
  valid,
  potentiallyValid,
});
export const vote = (round, ...bits) => ({ kind: 'followingVote', round, bits: Uint8Array.from(bits) });
export const PROPOSAL = { kind: 'proposal' };
export const ONE_OF_EACH = [
  PROPOSAL,
  firstVote(['aa'.repeat(32)], ['bb'.repeat(32)]),
  vote(1, 3),
  { kind: 'ticket', round: 1 },
  { kind: 'result', value: 'cc'.repeat(32) },
];
