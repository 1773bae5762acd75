import {
  DENOM,
  defineModule,
  encodeAddress,
  type MessageType,
  MSG_SEND,
  proto,
  readCoin,
  type SendMsg,
  validAddress,
  validAmount,
} from '../api.ts';

/** It may add the recipient's row. */
const WEIGHT = 1000;

const Coin = proto('cosmos.base.v1beta1.Coin', { denom: 'string', amount: 'string' });

const send: MessageType<SendMsg> = {
  typeUrl: MSG_SEND,
  type: 'send',
  schema: proto(MSG_SEND.slice(1), { fromAddress: 'string', toAddress: 'string', amount: [Coin] }),
  aminoName: 'cosmos-sdk/MsgSend',
  weight: () => WEIGHT,
  read(fields) {
    const [fromAddress, toAddress] = [fields.string(1), fields.string(2)];
    const coins = fields.repeated(3, 'amount', readCoin);
    return () => {
      const from = validAddress('account', fromAddress, 'from_address');
      const to = validAddress('account', toAddress, 'to_address');
      const amount = validAmount(coins, 'amount');
      return {
        msg: { type: 'send', from, to, amount },
        signer: from,
        signerField: 'from_address',
        spend: amount,
      };
    };
  },
  execute({ bank }, { from, to, amount }) {
    bank.debit(from, amount);
    bank.credit(to, amount);
  },
  events({ from, to, amount }) {
    const [sender, recipient] = [encodeAddress('account', from), encodeAddress('account', to)];
    return [{ type: 'transfer', attributes: { recipient, sender, amount: `${amount}${DENOM}` } }];
  },
  recipients: ({ to }) => [to],
  describe: ({ to, amount }) => `${amount} ${DENOM} to ${encodeAddress('account', to)}`,
};

/** It lets accounts pay each other. The accounts themselves are the node's, since they pay its fees. */
export const bank = defineModule({ name: 'bank', messages: [send] });
