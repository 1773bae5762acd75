// The adversary knows which of its proposals and replies are sound, so the nodes' verdicts can be held against that.
import { messageOf } from '../../../src/errors.ts';
import type { Stage } from '../hostile/stage.ts';
import { tamper } from '../tamper.ts';
import { messageIn } from '../wiretap.ts';
import { formProblem } from './form.ts';
import { type Fail, Roll } from './roll.ts';

/** Of the errors that the adversary foresees, these are of the rules after the fourth. */
const FOR_VOTERS = ['ErrMsgValidateBasic', 'ErrInvalidTx', 'ErrUnrunnableTx'];

/** No honest input has an unsound proposal, and no sound one is refused. */
function checkProposals({ cluster, honest, keys, unsound }: Stage, fail: Fail): void {
  // Nothing is known of what a twin or a Byzantine validator proposes.
  const known = [...keys.values(), ...honest.map(({ signer }) => signer)].map(({ publicKey }) => publicKey);
  cluster.hub.observers.push({
    published(from, topic, data) {
      const message = messageIn(topic, data);
      if (!honest.some(({ name }) => name === from)) return;
      if (message?.type !== 'preRound' || cluster.validatorsAt(message.layer)[message.signer]?.name !== from)
        return;
      const listed = unsound.find(({ id }) => message.set?.proposalIds.includes(id));
      if (listed) fail('verdict', `${from} listed a proposal of layer ${listed.layer} with ${listed.flaw}`);
    },
  });
  for (const node of honest) {
    node.observers.push({
      logged({ name }, level, _, { layer, proposer, error, reason }) {
        if (error === 'ErrInternal')
          fail('verdict', `${name} threw on a proposal of layer ${layer}: ${reason}`);
        if (level !== 'warn' || !reason || !known.includes(String(proposer))) return;
        const made = unsound.filter((each) => each.layer === layer && each.proposer === proposer);
        const isVoter = cluster.validatorsAt(Number(layer)).some((each) => each.name === name);
        if (made.length === 0)
          fail('verdict', `${name} refused a sound proposal of layer ${layer}: ${reason}`);
        else if (!isVoter && made.every((each) => FOR_VOTERS.includes(each.error ?? '')))
          fail('rule', `${name}, which is no validator, judged a proposal past rule 4: ${reason}`);
        else if (made.every((each) => each.error !== undefined && each.error !== error))
          fail('rule', `${name} gave ${error} for a proposal with ${made[0]?.flaw}, not ${made[0]?.error}`);
      },
    });
  }
}

/** A malformed Hare message is rejected, and a peer whose reply no honest peer gives is dropped. */
function checkPenalties({ cluster, honest, lies }: Stage, fail: Fail): void {
  const owed = new Set<string>();
  cluster.hub.observers.push({
    judged({ from, to, channel, data }, verdict, reason) {
      const node = honest.find(({ name }) => name === to);
      if (!node?.handle || channel !== 'HareGossip' || verdict === 'reject' || reason === 'stopped') return;
      if (honest.some(({ name }) => name === from)) return;
      const problem = formProblem(data, (layer) =>
        layer === node.height + 1 ? [new Roll(cluster, layer).firstLed] : [0, 1],
      );
      if (problem) fail('penalty', `${to} did not reject a Hare message that ${problem}`);
    },
    penalised: (by, peer) => void owed.delete(`${by} ${peer}`),
  });
  for (const node of honest) {
    tamper(node, {
      threw: (topic, error) => fail('verdict', `${node.name} threw on ${topic}: ${messageOf(error)}`),
      hear(protocol, reply) {
        const [lie, { handle, name }] = [lies.get(reply), node];
        if (!lie || !handle) return reply;
        owed.add(`${name} ${lie.peer}`);
        cluster.clock.setTimeout(() => {
          if (owed.delete(`${name} ${lie.peer}`) && node.handle === handle)
            fail('penalty', `${name} kept ${lie.peer}, whose answer to ${protocol} was ${lie.answer}`);
        }, 0);
        return reply;
      },
    });
  }
}

export function checkVerdicts(stage: Stage, fail: Fail): void {
  checkProposals(stage, fail);
  checkPenalties(stage, fail);
}
