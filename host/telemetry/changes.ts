import type { NodeHandle } from '../../actors/node/handle.ts';
import { pendingChanges, type ValidatorChange } from '../../src/chain/validator-changes.ts';
import type { Fields, Telemetry } from '../../src/ports.ts';
import { quorumRisk } from './outlook.ts';

const idOf = ({ key, name, operator, weight, firstLayer }: ValidatorChange): string =>
  [key, operator, weight, firstLayer, name].join();

const fieldsOf = ({ name, weight, firstLayer }: ValidatorChange): Fields => ({
  validator: name,
  weight: String(weight),
  first_layer: firstLayer,
});

/** Gives a function to call after a commit. It logs each change of the validators twice: pending, and in force. */
export function logChanges(node: NodeHandle, telemetry: Telemetry): () => void {
  let told: ValidatorChange[] = [];
  return () => {
    const { chain } = node;
    for (const change of told.filter(({ firstLayer }) => firstLayer <= chain.head.layer + 1))
      telemetry.log('info', 'a validator change holds', fieldsOf(change));
    const known = new Set(told.map(idOf));
    told = pendingChanges(chain);
    for (const change of told.filter((each) => !known.has(idOf(each)))) {
      const { validators } = node.consensusState();
      const heardKeys = new Set(validators.filter(({ heardLately }) => heardLately).map(({ key }) => key));
      const byThen = told.filter(({ firstLayer }) => firstLayer <= change.firstLayer);
      const risk = quorumRisk(chain.params.mode, validators, byThen, heardKeys);
      const fields = { ...fieldsOf(change), ...(risk && { risk }) };
      telemetry.log(risk ? 'warn' : 'info', 'a validator change is pending', fields);
    }
  };
}
