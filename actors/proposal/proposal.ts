import { fromPromise, sendParent } from 'xstate';
import { proposalMachine } from '../../machines/proposal/proposal.ts';
import type { Failure } from '../../src/app/failure.ts';
import type { Hex } from '../../src/bytes.ts';
import { invariant } from '../../src/errors.ts';
import type { Fields } from '../../src/ports.ts';
import type { ProposalCheck } from '../../src/proposal/check.ts';
import type { Env } from '../env.ts';
import type { Shared } from '../shared.ts';
import { bindFetcher } from './fetcher.ts';

const describe = (
  { proposal: { layer, proposer } }: ProposalCheck,
  { name, code, message }: Failure,
): Fields => ({ layer, proposer, error: name, code, reason: message });

export function bindProcessor(
  env: Env,
  shared: Shared,
  checks: ReadonlyMap<Hex, ProposalCheck>,
  untilBegun: () => Promise<void>,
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
      begin: fromPromise(untilBegun),
    },
    guards: {
      breaks: (_, { id, stage }) => checkOf(id).breaks(stage),
      holdsBodies: (_, id) => checkOf(id).missing().length === 0,
      hasUncheckedTxs: (_, id) => checkOf(id).unchecked().length > 0,
      hasPart: (_, { id, place }) => place < checkOf(id).partCount,
      hasObjection: (_, { id, place }) => checkOf(id).objectionTo(place) !== undefined,
      isWatched: () => shared.sources.some((source) => source?.watch),
    },
    actions: {
      endorsePart: (_, { id, place }) => checkOf(id).settlePart(place),
      leaveOutPart: (_, { id, place }) => {
        const objection = checkOf(id).objectionTo(place);
        invariant(objection, 'only a part that its module objects to is left out');
        telemetry.log('debug', 'a part of a proposal is left out', describe(checkOf(id), objection));
        checkOf(id).settlePart(place, objection);
      },
      showToModules: (_, id) => checkOf(id).showToModules(),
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
      },
      tellJudged: sendParent(({ context: { proposer } }) => ({ type: 'proposal.judged', proposer })),
    },
  });
}
