import { expect, it, vi } from 'vitest';
import { MAX_BACKLOG_BYTES, Viewers } from '../../../host/ui/inspector/viewers.ts';

function viewer() {
  const self = { got: [], waiting: 0, send: (text) => self.got.push(text), backlog: () => self.waiting };
  return self;
}

it('runs the show from the first viewer to the last', () => {
  const end = vi.fn();
  const begin = vi.fn(() => end);
  const viewers = new Viewers({ begin, recap: () => [] });
  expect(begin).not.toHaveBeenCalled();
  const [first, second] = [viewers.join(viewer()), viewers.join(viewer())];
  first();
  first();
  expect([begin.mock.calls.length, end.mock.calls.length]).toEqual([1, 0]);
  second();
  expect(end).toHaveBeenCalledOnce();
  viewers.join(viewer());
  expect(begin).toHaveBeenCalledTimes(2);
});

it('queues nothing for a slow viewer, and recaps once it has drained', () => {
  const viewers = new Viewers({ begin: () => () => {}, recap: () => ['recap'] });
  const [slow, quick] = [viewer(), viewer()];
  viewers.join(slow);
  const leave = viewers.join(quick);
  for (const [message, waiting] of Object.entries({ a: 5, b: MAX_BACKLOG_BYTES + 1, c: 5, d: 0, e: 0 })) {
    slow.waiting = waiting;
    viewers.tell(() => [message]);
  }
  expect(quick.got).toEqual(['recap', 'a', 'b', 'c', 'd', 'e']);
  expect(slow.got).toEqual(['recap', 'a', 'recap', 'e']);

  leave();
  slow.waiting = MAX_BACKLOG_BYTES + 1;
  const compose = vi.fn();
  viewers.tell(compose);
  expect(compose).not.toHaveBeenCalled();
});
