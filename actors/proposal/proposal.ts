import { fromPromise, waitFor } from 'xstate';
import { proposalMachine } from '../../machines/proposal/proposal.ts';
import type { Hex } from '../../src/bytes.ts';
import { invariant } from '../../src/errors.ts';
import type { Fields } from '../../src/ports.ts';
import type { ProposalCheck } from '../../src/proposal/check.ts';
import type { ProposalError } from '../../src/proposal/errors.ts';
import type { Env } from '../env.ts';
import type { Shared } from '../shared.ts';
import { bindFetcher } from './fetcher.ts';

const describe = (
  { proposal: { layer, proposer } }: ProposalCheck,
  { name, code, message }: ProposalError,
): Fields => ({ layer, proposer, error: name, code, reason: message });

async function untilBegun(env: Env, signal: AbortSignal): Promise<void> {
  const prices = env.actor('prices');
  invariant(prices, 'the prices actor runs beside the processors');
  await waitFor(prices, (snapshot) => snapshot.hasTag('fixed'), { signal });
}

export function bindProcessor(
  env: Env,
  shared: Shared,
  checks: ReadonlyMap<Hex, ProposalCheck>,
): typeof proposalMachine {
  const { telemetry } = env.ports;
  const checkOf = (id: Hex): ProposalCheck => {
    const check = checks.get(id);
    invariant(check, 'a processor runs for a held proposal');
    return check;
  };
  return proposalMachine.provide({
    actors: {
      fetchBodies: bindFetcher(env, shared.paces, (id: Hex) => ({
        wanted: () => ({ proposalIds: [], txIds: checkOf(id).wanted() }),
        take: ({ bodies }) => checkOf(id).take(bodies),
      })),
      findForgery: fromPromise(({ input: id }) => checkOf(id).hasForgery()),
      begin: fromPromise(({ signal }) => untilBegun(env, signal)),
    },
    guards: {
      breaks: (_, { id, stage }) => checkOf(id).breaks(stage),
      holdsBodies: (_, id) => checkOf(id).missing().length === 0,
      hasUncheckedTxs: (_, id) => checkOf(id).unchecked().length > 0,
      hasPrice: (_, { id, place }) => place < checkOf(id).prices.length,
      fitsIndex: (_, { id, place }) => !checkOf(id).priceProblem(place),
      recordsMev: () => shared.exchange.keepers.clob.recordMevMetricsIsEnabled(),
    },
    actions: {
      endorsePrice: (_, { id, place }) => {
        checkOf(id).endorse(place);
        telemetry.count('prices_total', { verdict: 'accepted' });
      },
      disputePrice: (_, { id, place }) => {
        const problem = checkOf(id).priceProblem(place);
        invariant(problem, 'only a price that breaks rule 9 is disputed');
        telemetry.log('debug', 'a price is left out', describe(checkOf(id), problem));
        telemetry.count('prices_total', { verdict: problem.name });
      },
      recordMev: (_, id) => checkOf(id).recordMev(),
      report: (_, { id, proposer, isAccepted }) => {
        const check = checkOf(id);
        const { failure, proposal } = check;
        if (isAccepted) {
          check.accept();
          void shared.mempool.link(proposal.layer, check.txs);
        }
        if (failure) telemetry.log('warn', 'a proposal breaks a rule', describe(check, failure));
        telemetry.count('proposals_total', { verdict: failure?.name ?? 'accepted' });
        shared.delays.ready(proposal.layer, proposer, env.ports.clock.now());
        env.actor('proposals')?.send({ type: 'proposal.judged', proposer });
      },
    },
  });
}
