export { Secp256r1Wallet } from './wallet.ts';
