// Preloaded into a node, this takes away its guards against a second copy. It begins to sign on SIGUSR2.
import { doppelgangerMachine } from '../../../dist/machines/doppelganger/doppelganger.js';
import { nodeMachine } from '../../../dist/machines/node/node.js';

let isArmed = false;
process.on('SIGUSR2', () => {
  isArmed = true;
});
doppelgangerMachine.implementations.guards.hasHeardEnough = () => isArmed;
doppelgangerMachine.implementations.delays.silence = 2 ** 30;
delete nodeMachine.config.on['node.halt'];
