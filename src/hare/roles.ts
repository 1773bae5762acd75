import { concat, fromHex, type Hex, readU64, sha256Hex, u32, u64, utf8 } from '../bytes.ts';
import { type Committee, firstLed } from './committee.ts';

/** What a proposer proves with its VRF. */
export const proposerInput = (genesisHash: Hex, beacon: Hex, layer: number): Uint8Array =>
  concat(utf8('leveret/proposer'), fromHex(genesisHash + beacon), u64(layer));

/** Whether a validator of this weight proposes in every layer. A lighter one is sampled by its VRF. */
export const alwaysProposes = (
  { totalWeight }: Committee,
  expectedProposers: number,
  weight: bigint,
): boolean => BigInt(expectedProposers) * weight >= totalWeight;

/** `expectedProposers · w / W`, rounded up or down by the VRF output. 0 means no proposal. */
export function eligibilities(
  committee: Committee,
  expectedProposers: number,
  key: Hex,
  vrfOutput: Uint8Array,
): number {
  const signer = committee.signerOf(key);
  if (signer === undefined) return 0;
  const share = BigInt(expectedProposers) * committee.at(signer).weight;
  return Number(
    ((share << 64n) + readU64(vrfOutput) * committee.totalWeight) / (committee.totalWeight << 64n),
  );
}

/** Drawn by weight without replacement, so that a dead validator leads once before all others have. */
export function leaderOf(committee: Committee, beacon: Hex, layer: number, iteration: number): number {
  const undrawn = committee.validators.map(({ weight }) => weight);
  let remaining = committee.totalWeight;
  let leader = 0;
  const turn = iteration - firstLed(committee);
  for (let i = turn - (turn % undrawn.length); i <= turn; i++) {
    const x =
      BigInt(`0x${sha256Hex(utf8('leveret/leader'), fromHex(beacon), u64(layer), u32(i))}`) % remaining;
    let running = 0n;
    leader = undrawn.findIndex((weight) => {
      running += weight;
      return running > x;
    });
    remaining -= committee.at(leader).weight;
    undrawn[leader] = 0n;
  }
  return leader;
}
