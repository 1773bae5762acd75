import { describe, expect, test } from 'vitest';
import { hideOwnSignatures } from '../../host/sim/byzantine.ts';
import { tamper } from '../../host/sim/tamper.ts';
import { encodeBeaconCertificate } from '../../src/beacon/certificate.ts';
import { decodeSignedProposal, encodeSignedProposal, signProposal } from '../../src/proposal/proposal.ts';
import { BeaconNetwork, isBeacon, startBeacon } from './rig.ts';

const VALUE = 'cc'.repeat(32);

function certificateOf(network, signers, change = (votes) => votes, value = VALUE) {
  const votes = signers.map((signer) => ({
    signer,
    signature: network.make(signer, { kind: 'result', value }).seal,
  }));
  return encodeBeaconCertificate({ epoch: 0, value, votes: change(votes) });
}

/** No run ends in a certificate, and node 3's layer proposals carry what the test gives them. */
async function withCarrier(options = {}) {
  const network = new BeaconNetwork({ mute: [0, 1, 2, 3], ...options });
  const [carrier, { genesisHash }] = [network.nodes[3], network];
  let beaconCertificate: Uint8Array | undefined;
  hideOwnSignatures(carrier, network);
  tamper(carrier, {
    publish(topic, data, endpoint) {
      if (topic !== 'ProposalGossip' || !beaconCertificate) return false;
      const fields = { ...decodeSignedProposal(genesisHash, data), beaconCertificate };
      void endpoint.publish(topic, encodeSignedProposal(signProposal(genesisHash, fields, carrier.signer)));
      return true;
    },
  });
  await network.start();
  await network.runTo(1);

  /** For one layer. Gives the nodes' reason if the proposal is left out of the block. */
  async function carry(bytes) {
    beaconCertificate = bytes;
    await network.runLayers(1);
    beaconCertificate = undefined;
    const { proposers, layer } = network.node().chain.head;
    if (proposers.includes(carrier.signer.publicKey)) return 'taken';
    return JSON.stringify(
      network.warnings.find((line) => line.layer === layer && line.error === 'ErrBeaconCertificate'),
    );
  }
  return { network, carry };
}

describe('stall and overrun', () => {
  test('a slow first block starts the run when it is decided', async () => {
    const network = await startBeacon();
    await network.finish(0);
    const heal = network.cut(({ channel }) => channel === 'HareGossip' || channel === 'pull');
    await network.clock.advance(20_000);
    heal();
    await network.runTo(8);
    expect(network.clock.now() - network.node().chain.head.timeMs).toBeGreaterThan(15_000);
    await network.finish(1);
    expect(network.beacon(2).source).toBe('certified');
  });

  test('a run ends on its timers while the chain stalls, and its certificate waits', async () => {
    const network = await startBeacon();
    await network.runTo(2);
    const heal = network.cut((packet) => !isBeacon(packet));
    await network.clock.advance(30_000);
    expect([network.nodes[0].height, network.progress()]).toEqual([2, 'signed']);
    heal();
    await network.finish(0);
    expect(network.beacon(1)).toEqual(network.certifiedWith());
  });

  test.for([
    [6, 'certified'],
    [7, 'fallback'],
  ])('results that arrive after layer %i of 7 give a %s beacon', async ([height, source]) => {
    const network = await startBeacon();
    network.cut(({ channel }) => channel === 'TBResultGossip');
    await network.runTo(height);
    for (const result of network.said.filter(({ kind }) => kind === 'result')) await network.hear(0, result);
    await network.runTo(8);
    expect(network.beacon(1).source).toBe(source);
    expect(network.warnings.filter(({ error }) => error)).toEqual([]);
  });

  test('a certificate one layer after its epoch is rejected', async () => {
    const { network, carry } = await withCarrier();
    const certificate = certificateOf(network, [0, 1, 2]);
    await network.finish(0);
    expect(await carry(certificate)).toMatch('of epoch 0, not 1');
  });
});

test('certificate checks: any flaw rejects the proposal, and the first good one stands', async () => {
  // So many expected proposers that the carrier is always one.
  const params = { layersPerEpoch: 10, expectedProposers: 12 };
  const { network, carry } = await withCarrier({ weights: [2n, 2n, 1n, 1n], params });
  const forge = (votes) => votes.with(1, { ...votes[1], signature: votes[0].signature });
  const stray = (votes) => [...votes, { ...votes[0], signer: 4 }];
  expect(await carry(certificateOf(network, [0, 1]))).toMatch('no more than two thirds');
  expect(await carry(certificateOf(network, [0, 1, 1]))).toMatch('signers do not ascend');
  expect(await carry(certificateOf(network, [0, 1, 2, 3], forge))).toMatch('signer 1 is bad');
  expect(await carry(certificateOf(network, [0, 1, 2], stray))).toMatch('no validator');
  expect(await carry(Uint8Array.of(0xff))).toMatch('does not decode');
  expect(await carry(certificateOf(network, [0, 1, 2]))).toBe('taken');
  expect(await carry(certificateOf(network, [0, 1, 2], undefined, 'dd'.repeat(32)))).toBe('taken');
  await network.finish(0);
  expect(network.beacon(1)).toEqual({ value: VALUE, source: 'certified' });
});

test('proposals carry the certificate until a block has one', async () => {
  const network = await startBeacon();
  const layers = new Set();
  network.hub.observers.push({
    published(_, topic, data) {
      const proposal = topic === 'ProposalGossip' && decodeSignedProposal(network.genesisHash, data);
      if (proposal?.beaconCertificate?.length) layers.add(proposal.layer);
    },
  });
  await network.runTo(9);
  expect([...layers]).toEqual([5]);
});
