import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { gatherFrames } from '../../net/coalesce.ts';

function gathered() {
  const writes = [];
  const connection = {
    status: 'open',
    writableNeedsDrain: false,
    send: (data) => writes.push(data.length),
    close: async () => writes.push('close'),
  };
  gatherFrames(connection);
  return { connection, writes };
}

function windowUpdate(credit, flags = 0) {
  const frame = Buffer.of(0, 1, 0, flags, 0, 0, 0, 1, 0, 0, 0, 0);
  frame.writeUInt32BE(credit, 8);
  return frame;
}

test('the frames of one turn are one write, unless they are many bytes', async () => {
  const { connection, writes } = gathered();
  for (const size of [100, 200, 40_000, 300, 400]) connection.send(new Uint8Array(size));
  expect(writes).toEqual([40_300]);
  await nextTurn();
  expect(writes).toEqual([40_300, 700]);
});

test('credit waits for another frame, or until it is a quarter of the window', async () => {
  const { connection, writes } = gathered();
  const steps = [
    [windowUpdate(500), []],
    [new Uint8Array(50), [62]],
    [windowUpdate(60_000), []],
    [windowUpdate(6000), [24]],
    [windowUpdate(0, 4), [12]],
  ];
  for (const [frame, expected] of steps) {
    connection.send(frame);
    await nextTurn();
    expect(writes.splice(0)).toEqual(expected);
  }
});

test('back-pressure reaches the sender, and a close sends what waits', async () => {
  const { connection, writes } = gathered();
  expect(connection.send(new Uint8Array(1))).toBe(true);
  connection.writableNeedsDrain = true;
  expect(connection.send(new Uint8Array(2))).toBe(false);
  await connection.close();
  expect(writes).toEqual([3, 'close']);
});

test('a frame for a connection that has failed is dropped', () => {
  const { connection, writes } = gathered();
  Object.assign(connection, { status: 'aborted', writeStatus: 'closed' });
  expect([connection.send(new Uint8Array(12)), writes]).toEqual([false, []]);
});
