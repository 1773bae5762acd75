import assert from 'node:assert/strict';
import { test } from 'node:test';
import { TestChain } from 'leveret/app';
import app from '../src/app.ts';
import { MsgRegister, ResolveRequest } from '../src/names.ts';

test('a name goes to the first who pays for it', () => {
  const chain = new TestChain(app, { names: { fee: '500' } });
  const [alice, bob] = chain.accounts;
  const before = chain.balance(alice);

  assert.equal(chain.send(alice, MsgRegister, { owner: alice, name: 'hare' }).code, 0);
  assert.equal(chain.send(bob, MsgRegister, { owner: bob, name: 'hare' }).log, 'hare is taken');
  assert.equal(chain.query(ResolveRequest, { name: 'hare' }).owner, alice);
  // The tx itself costs 1 usphx.
  assert.equal(before - chain.balance(alice), 501n);
});

test('a bad name is refused before it reaches a block', () => {
  const chain = new TestChain(app);
  const [alice] = chain.accounts;
  assert.throws(() => chain.send(alice, MsgRegister, { owner: alice, name: 'No good' }), /a name is/);
});
