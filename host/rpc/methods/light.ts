import { attempt, Malformed } from '../../../src/errors.ts';
import { answerLightRequest } from '../../../src/light/serve.ts';
import { rpcError } from '../errors.ts';
import { type Backend, type Methods, method, PARAMS } from '../method.ts';
import { base64 } from '../views.ts';

/** The peers' protocol of the same name, in base64. */
export const lightMethods = ({ node }: Backend): Methods => ({
  light: method({ request: PARAMS.base64 }, ({ request }) => {
    const reply = attempt(() => answerLightRequest(node.chain, request, { withGenesis: true }));
    if (reply instanceof Malformed) throw rpcError('params', `request: ${reply.message}`);
    return { reply: base64(reply) };
  }),
});
