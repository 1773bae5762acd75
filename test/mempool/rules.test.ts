import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { mempool, orders, txLifecycle } from '../../host/exports/machines.ts';

const doc = readFileSync(new URL('../../docs/mempool.md', import.meta.url), 'utf8');

test.for([mempool, orders, txLifecycle])(
  'each rule of $id is in the doc, and names a part of the chart',
  (machine) => {
    const { guards, actions, delays } = machine.implementations;
    for (const [number, sentences] of Object.entries(machine.root.meta.rules)) {
      expect(doc).toContain(`| ${number} |`);
      for (const name of Object.keys(sentences))
        expect({ ...guards, ...actions, ...delays }).toHaveProperty(name);
    }
  },
);
