import { availableParallelism } from 'node:os';
import type { Curve } from '../../../src/crypto/address.ts';
import { formatDuration } from '../../files/duration.ts';
import { UsageError } from '../../files/errors.ts';
import { verificationRate } from './floor.ts';
import { type Measurement, measure } from './measure.ts';
import { Testbed, type TestbedShape } from './testbed.ts';
import { newSender, signTransfers } from './transfers.ts';

/** Enough to keep one node's threads busy, and too few to make it refuse. */
export const CONNECTIONS = 24;

export interface BenchOptions extends TestbedShape {
  transfers: number;
  accounts: number;
  rate?: number | undefined;
  curve?: Curve;
}

export interface BenchReport extends BenchOptions, Omit<Measurement, 'layers'> {
  cores: number;
  verificationsPerSecond: number;
  /** Transfers a second, if the cores did nothing but check each signature once for each validator. */
  floor: number;
  shareOfFloor: number;
}

async function run(bed: Testbed, options: BenchOptions): Promise<BenchReport> {
  const { validators, transfers, accounts, layerDuration, rate, curve } = options;
  const [cores, verificationsPerSecond] = [availableParallelism(), verificationRate(curve)];
  const floor = (cores * verificationsPerSecond) / validators;
  const senders = Array.from({ length: accounts }, () => newSender(curve));
  await bed.create(
    options,
    senders.map(({ address }) => address),
  );
  const signed = signTransfers(bed.chainId, senders, transfers);
  await bed.start();
  const { layers: _, ...measured } = await measure(bed, signed, { rate, connections: CONNECTIONS });
  const shape = {
    validators,
    transfers,
    accounts,
    layerDuration,
    rate,
    curve,
    cores,
    verificationsPerSecond,
  };
  return { ...shape, floor, shareOfFloor: measured.transfersPerSecond / floor, ...measured };
}

/** Leaves no process and no file. Rejects if it is stopped. */
export async function runBench(options: BenchOptions, stopRequest: Promise<void>): Promise<BenchReport> {
  if (options.curve === 'secp256k1' && options.protocol === 1)
    throw new UsageError('--curve secp256k1 needs protocol 2');
  const bed = new Testbed();
  try {
    const report = await Promise.race([run(bed, options), stopRequest]);
    if (!report) throw new Error('stopped before the last commit');
    return report;
  } finally {
    await bed.close();
  }
}

export function describeBench(report: BenchReport): string[] {
  const { validators, transfers, seconds, cores, finalityMs, layerDuration } = report;
  const whole = (value: number): string => value.toFixed(0);
  const refusals = Object.entries(report.refusals).map(([code, count]) => `${count} with code ${code}`);
  return [
    `run         ${transfers} transfers from ${report.accounts} ${report.curve === 'secp256k1' ? 'secp256k1 ' : ''}accounts, validators ${validators}, layers of ${formatDuration(layerDuration)}`,
    `throughput  ${whole(report.transfersPerSecond)} transfers a second, over ${seconds.toFixed(2)} s`,
    `floor       ${whole(report.floor)} = ${cores} cores × ${whole(report.verificationsPerSecond)} verifications a second ÷ ${validators}`,
    `share       ${(100 * report.shareOfFloor).toFixed(1)}% of the floor`,
    `finality    median ${whole(finalityMs.p50)} ms (${(finalityMs.p50 / layerDuration).toFixed(2)} layers), ` +
      `90% ${whole(finalityMs.p90)} ms, 99% ${whole(finalityMs.p99)} ms`,
    `sent again  ${refusals.join(', ') || 'none'}`,
    ...report.nodes.map(({ cpuSeconds, peakBytes }, node) => {
      const cpu = `CPU ${cpuSeconds.toFixed(2)} s (${whole((1e6 * cpuSeconds) / transfers)} µs a transfer)`;
      return `${`node${node}`.padEnd(12)}${cpu}, peak memory ${peakBytes ? `${whole(peakBytes / 1e6)} MB` : 'unknown'}`;
    }),
  ];
}
