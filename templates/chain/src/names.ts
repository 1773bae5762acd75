import { collection, defineModule, genesisSection, message, proto, query } from 'leveret/app';

export const MsgRegister = proto('names.v1.MsgRegister', { owner: 'string', name: 'string' });
export const ResolveRequest = proto('names.v1.ResolveRequest', { name: 'string' });
export const Entry = proto('names.v1.Entry', { owner: 'string' });

const entries = collection('entries', Entry);
const genesis = genesisSection(proto('names.v1.Genesis', { fee: 'uint64' }), { fee: 1000n });

const register = message(MsgRegister, {
  signer: 'owner',
  check: ({ name }) => (/^[a-z0-9]{1,32}$/.test(name) ? undefined : 'a name is 1 to 32 of a-z and 0-9'),
  execute(context, { owner, name }) {
    if (entries.get(context, name)) context.fail(1, `${name} is taken`);
    context.bank.send(owner, context.bank.address, genesis.get(context).fee);
    entries.set(context, name, { owner });
    context.emit('register', { name, owner });
  },
  sample: (random) => ({ name: `name${random.between(1, 40)}` }),
});

const resolve = query('resolve', ResolveRequest, Entry, (context, { name }) => {
  return entries.get(context, name) ?? context.fail(2, `${name} is not registered`);
});

export const names = defineModule({
  name: 'names',
  genesis,
  messages: [register],
  queries: [resolve],
  invariants: {
    'every name is paid for'(context) {
      const count = BigInt([...entries.list(context)].length);
      return context.bank.balance(context.bank.address) >= count * genesis.get(context).fee;
    },
  },
});
