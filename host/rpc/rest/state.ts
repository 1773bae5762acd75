// The routes of the table of queries.
import { type DescField, type DescMessage, ScalarType } from '@bufbuild/protobuf';
import { jsonOf, keySchemas, parseJsonOf, type Schemas } from '../../../src/app/json.ts';
import { BaseAccountSchema } from '../../../src/proto/gen/cosmos_pb.ts';
import type { Backend } from '../method.ts';
import { BASE_ACCOUNT, fromClient, stateAt } from '../queries.ts';
import { type Route, wholeNumber } from './route.ts';
import { HEIGHT_HEADER } from './serve.ts';

/** A schema may hold itself, and a URL could then nest it a thousand deep. */
const MAX_NESTING = 4;

export const schemasOf =
  ({ node }: Backend): Schemas =>
  (typeUrl) =>
    typeUrl === BASE_ACCOUNT
      ? BaseAccountSchema
      : (node.chain.genesis.app.typeAt(typeUrl)?.schema ?? keySchemas(typeUrl));

function typed(field: DescField, text: string): unknown {
  if (field.scalar === ScalarType.BOOL && (text === 'true' || text === 'false')) return text === 'true';
  if (field.enum && /^\d+$/.test(text)) return Number(text);
  // Clients often paste a page's key into the URL as it is, where a plus sign reads as a space.
  return field.scalar === ScalarType.BYTES ? text.replaceAll(' ', '+') : text;
}

/** A request's JSON, from parameters such as `pagination.limit`. Unknown and empty ones are ignored. */
function fieldsIn(params: URLSearchParams, schema: DescMessage, parents: readonly string[] = []): object {
  const entries = schema.fields.flatMap((field): [string, unknown][] => {
    const names = new Set([field.name, field.jsonName].map((name) => [...parents, name].join('.')));
    const values = [...names]
      .flatMap((name) => params.getAll(name).filter(Boolean))
      .map((text) => typed(field, text));
    if (values.length > 0) return [[field.name, field.fieldKind === 'list' ? values : values[0]]];
    const prefix = [...parents, field.name, ''].join('.');
    const isNested =
      parents.length < MAX_NESTING && [...params.keys()].some((name) => name.startsWith(prefix));
    return field.fieldKind === 'message' && isNested
      ? [[field.name, fieldsIn(params, field.message, [...parents, field.name])]]
      : [];
  });
  return Object.fromEntries(entries);
}

export const stateRoutes = (backend: Backend): Route[] =>
  backend.queries.map(({ route, request, response, run }) => ({
    name: route,
    answer({ params, body, height }) {
      const state = stateAt(backend.node.chain, wholeNumber(HEIGHT_HEADER, height));
      const given = fromClient(() => parseJsonOf(request, body ?? fieldsIn(params, request)));
      return jsonOf(response, run(state, given), schemasOf(backend)) as object;
    },
  }));
