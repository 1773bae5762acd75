// The entry point `leveret/light`. Nothing that it imports needs Node.
export { LightError } from '../../src/light/trust.ts';
export { LightClient, type LightClientOptions, type Proved } from '../client/light.ts';
