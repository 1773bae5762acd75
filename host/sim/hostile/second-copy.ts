// A second copy of an honest key signs one vote, which only the original hears. That must stop it (H13).
import { SECOND_COPY } from '../../../machines/events.ts';
import { encodeMessage } from '../../../src/hare/codec.ts';
import { headerBytes } from '../../../src/hare/message.ts';
import { type Fail, Roll } from '../checks/roll.ts';
import type { MoveOf } from './moves.ts';
import type { Stage } from './stage.ts';

export function plantCopy({ cluster, rounds }: Stage, move: MoveOf<'copy'>, fail: Fail): void {
  const { clock, hub } = cluster;
  let isSpent = false;
  rounds.onEnter((node, layer) => {
    const { handle, name, signer: key } = node;
    if (isSpent || name !== move.node || layer !== move.layer || !handle || handle.silence()) return;
    isSpent = true;
    const roll = new Roll(cluster, layer);
    const [signer] = roll.placesOf(new Set([name]));
    if (signer === undefined) return;
    const [parent, setId] = [handle.chain.head.hash, 'ff'.repeat(32)];
    const header = { layer, parent, type: 'commit', iteration: roll.firstLed, lock: 0, setId } as const;
    const signature = key.sign(headerBytes(cluster.domainAt(layer), header));
    const { bytes: data } = encodeMessage({ ...header, signer, signature });
    node.excusedHalt = SECOND_COPY;
    hub.inject({ from: 'stranger', to: name, channel: 'HareGossip', data }, 0);
    hub.observers.push({
      judged(packet, verdict, reason) {
        if (packet.data !== data || packet.to !== name) return;
        if (verdict === 'ignore' && reason !== 'second_copy') return;
        clock.setTimeout(() => {
          if (node.handle === handle)
            fail('second-copy', `${name} heard its key sign elsewhere, and runs on`);
          node.excusedHalt = undefined;
          node.start();
        }, 1);
      },
    });
  });
}
