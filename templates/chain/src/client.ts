// Registers a name on the running devnet through CosmJS, and reads it back.
import { readFileSync } from 'node:fs';
import { Registry } from '@cosmjs/proto-signing';
import { assertIsDeliverTxSuccess, GasPrice, QueryClient, SigningStargateClient } from '@cosmjs/stargate';
import { connectComet } from '@cosmjs/tendermint-rpc';
import { Secp256r1Wallet } from 'leveret';
import { cosmjsType } from 'leveret/app';
import { Entry, MsgRegister, ResolveRequest } from './names.ts';

const [name = 'hare'] = process.argv.slice(2);
const devnet = JSON.parse(readFileSync('.devnet/devnet.json', 'utf8'));
const { address: owner, privateKey } = devnet.accounts[0];

const register = cosmjsType(MsgRegister);
const comet = await connectComet(devnet.nodes[0].rpc);
const client = await SigningStargateClient.createWithSigner(
  comet,
  Secp256r1Wallet.fromKey(Buffer.from(privateKey, 'hex')),
  {
    registry: new Registry([[register.typeUrl, register as never]]),
    gasPrice: GasPrice.fromString('1usphx'),
    broadcastPollIntervalMs: 300,
  },
);
const sent = await client.signAndBroadcast(
  owner,
  [{ typeUrl: register.typeUrl, value: { owner, name } }],
  'auto',
);
assertIsDeliverTxSuccess(sent);

const request = cosmjsType(ResolveRequest).encode({ name }).finish();
const { value } = await new QueryClient(comet).queryAbci('/names.v1.Query/Resolve', request);
console.log(`${name} belongs to ${cosmjsType(Entry).decode(value).owner} since layer ${sent.height}`);
