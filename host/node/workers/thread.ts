// The entry point of the runner's thread.

import { parentPort, workerData } from 'node:worker_threads';
import { abridge } from '../../../src/chain/genesis.ts';
import { verifier } from '../../../src/crypto/ports.ts';
import { BrokenInvariant, messageOf } from '../../../src/errors.ts';
import { Engine } from '../../../src/execution/engine.ts';
import { loadApplication } from '../application.ts';
import { joinData } from '../store/reader.ts';
import {
  type Answer,
  type Command,
  packExecution,
  type Question,
  type ThreadData,
  unpackBlock,
} from './messages.ts';

const { genesis, genesisHash, appFile, data, abortedUpTo } = workerData as ThreadData;
const app = (await loadApplication(appFile)).forSections(genesis.modules);
const lacking = (): never => {
  throw new BrokenInvariant("a block's run reads no balance or exported row of genesis");
};
const bulk = { hash: genesisHash, supply: lacking, balances: lacking, exported: lacking };
const engine = new Engine(abridge({ ...genesis, app }, bulk), verifier, await joinData(data));

function answer(id: bigint, question: Question): Answer {
  try {
    if (question.type === 'reset') return { id, value: engine.reset(question.layer) };
    return {
      id,
      value: packExecution(engine.run(unpackBlock(question.block), () => Atomics.load(abortedUpTo, 0) >= id)),
    };
  } catch (error) {
    return { id, problem: messageOf(error) };
  }
}

parentPort?.on('message', (command: Command) => {
  // A commit has no answer, so its failure ends the thread, and the next run reports it.
  if (command.type === 'commit') engine.commit(command.blockHash);
  else parentPort?.postMessage(answer(command.id, command));
});
