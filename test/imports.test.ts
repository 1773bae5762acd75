import { expect, test } from 'vitest';
import { problemOf } from '../scripts/imports.mjs';

test.each([
  ['src/chain/chain.ts', 'machines/events.ts', 'imports run one way'],
  ['host/rpc/server.ts', 'host/client/rpc.ts', 'imports run one way'],
  ['actors/env.ts', 'modules/standard.ts', 'imports run one way'],
  ['net/stack.ts', 'actors/env.ts', 'the network imports only src'],
  ['host/cli/tx.ts', 'modules/exchange/rpc.ts', 'only modules/standard.ts names the standard modules'],
  ['modules/bank/module.ts', 'src/bytes.ts', 'a module imports only modules/api.ts'],
  ['modules/exchange/rpc.ts', 'modules/bank/module.ts', 'a module imports only modules/api.ts'],
  ['host/loose.ts', 'src/bytes.ts', 'its folder has no place in the order'],
  ['host/cli/tx.ts', 'modules/standard.ts', undefined],
  ['modules/bank/module.ts', 'modules/api.ts', undefined],
])('lint: %s imports %s', (file, target, problem) => {
  expect(problemOf(file, target)).toBe(problem);
});
