import type { AnyStateMachine } from 'xstate';
import * as own from '../../../machines/all.ts';
import type { Application } from '../../../src/app/application.ts';
import { compare } from '../../../src/bytes.ts';

/** The node's statecharts and the modules', ascending by id. */
export const machinesOf = (app: Application): AnyStateMachine[] =>
  [
    ...Object.values<AnyStateMachine>({ ...own }),
    ...app.declared.flatMap(({ machines }) => machines ?? []),
  ].sort((a, b) => compare(a.id, b.id));
